package install

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"nut/pkg/daemon"
)

const (
	passwdFile  = "/etc/passwd"
	groupFile   = "/etc/group"
	shadowFile  = "/etc/shadow"
	gshadowFile = "/etc/gshadow"
	user        = daemon.DefaultUser
	// Its home, which the service makes for the journal.
	dataDir = "/var/lib/nut"
)

// entry returns the fields of a name's line in passwd or group.
func (in *installer) entry(file, name string) []string {
	for _, line := range in.lines(file) {
		if fields := strings.Split(line, ":"); fields[0] == name && len(fields) >= 4 {
			return fields
		}
	}
	return nil
}

// account adds the service's user. It edits the files itself, since a rescue
// system or a tree under --root has no useradd.
func (in *installer) account() {
	if in.Root != "" && !in.has(passwdFile) {
		// A tree that is copied over a system would replace its users with ours.
		fmt.Fprintf(in.out, "note: the tree has no %s, so the user %s is not added; without it the service stays root\n", passwdFile, user)
		return
	}
	if in.Root == "" && !in.DryRun {
		// The lock of lckpwdf(3), which the system's own tools take.
		if lock, err := os.OpenFile("/etc/.pwd.lock", os.O_WRONLY|os.O_CREATE, 0o600); err == nil {
			defer lock.Close()
			_ = syscall.FcntlFlock(lock.Fd(), syscall.F_SETLKW, &syscall.Flock_t{Type: syscall.F_WRLCK})
		}
	}
	id := in.freeID()
	gid := id
	if group := in.entry(groupFile, user); group != nil {
		gid = group[2]
	} else {
		in.line(groupFile, user+":x:"+gid+":", 0o644)
		in.shadow(gshadowFile, user+":!::")
	}
	if in.entry(passwdFile, user) == nil {
		in.line(passwdFile, fmt.Sprintf("%s:x:%s:%s:UPS service:%s:/bin/false", user, id, gid, dataDir), 0o644)
		in.shadow(shadowFile, user+":!:::::::")
	}
	for _, name := range []string{"dialout", "uucp"} { // whichever owns the serial ports
		if in.entry(groupFile, name) != nil {
			in.join(groupFile, name)
			in.join(gshadowFile, name)
			break
		}
	}
	in.shareConfiguration(gid)
}

func (in *installer) join(file, group string) {
	if fields := in.entry(file, group); fields != nil && !slices.Contains(strings.Split(fields[3], ","), user) {
		in.amend(change{Kind: joined, Path: file, Text: group}, "join    "+user+" to the group "+group+" in "+file,
			func(text string) string { return setMember(text, group, true) })
	}
}

func (in *installer) shadow(file, line string) {
	if in.has(file) && in.entry(file, user) == nil {
		in.line(file, line, 0o600)
	}
}

// freeID returns a system id that no user and no group has.
func (in *installer) freeID() string {
	taken := make(map[string]bool)
	for _, line := range append(in.lines(passwdFile), in.lines(groupFile)...) {
		if fields := strings.Split(line, ":"); len(fields) > 2 {
			taken[fields[2]] = true
		}
	}
	for id := 999; id >= 100; id-- {
		if !taken[strconv.Itoa(id)] {
			return strconv.Itoa(id)
		}
	}
	if in.entry(passwdFile, user) == nil || in.entry(groupFile, user) == nil {
		in.err = cmp.Or(in.err, fmt.Errorf("no system id is free; add the user and the group %s yourself", user))
	}
	return ""
}

func setMember(groups, name string, member bool) string {
	lines := strings.Split(groups, "\n")
	for i, line := range lines {
		if fields := strings.Split(line, ":"); fields[0] == name && len(fields) == 4 {
			members := slices.DeleteFunc(strings.Split(fields[3], ","), func(m string) bool { return m == "" || m == user })
			if member {
				members = append(members, user)
			}
			lines[i] = strings.Join(fields[:3], ":") + ":" + strings.Join(members, ",")
		}
	}
	return strings.Join(lines, "\n")
}

// configuration returns the files that the service reads, and their directory unless it may hold others' too.
func (in *installer) configuration() (paths []string) {
	if name := filepath.Base(in.ConfDir); name == "nut" || name == "ups" {
		paths = append(paths, in.ConfDir)
	}
	for name := range strings.FieldsSeq("nut.conf ups.conf upsd.conf upsd.users upsmon.conf upssched.conf") {
		paths = append(paths, in.ConfDir+"/"+name)
	}
	return paths
}

// groupAndMode describes a file or a directory. It is not ok for a link or anything else.
func (in *installer) groupAndMode(path string) (gid int, mode fs.FileMode, ok bool) {
	stat, err := os.Lstat(in.on(path))
	if err != nil || !stat.Mode().IsRegular() && !stat.IsDir() {
		return 0, 0, false
	}
	sys, ok := stat.Sys().(*syscall.Stat_t)
	if !ok {
		return 0, 0, false
	}
	return int(sys.Gid), stat.Mode(), true
}

// shareConfiguration lets the service read its files, and not write them, so that it can reload.
func (in *installer) shareConfiguration(group string) {
	gid, err := strconv.Atoi(group)
	if err != nil || os.Geteuid() != 0 {
		return
	}
	for _, path := range in.configuration() {
		has, mode, ok := in.groupAndMode(path)
		shared, need := fs.FileMode(0o640), fs.FileMode(0o4)
		if mode.IsDir() {
			shared, need = 0o750, 0o1
		}
		if !ok || mode&need != 0 || has == gid && mode&(need<<3) != 0 {
			continue
		}
		was := fmt.Sprintf("%d %o", has, mode.Perm())
		in.apply(change{Kind: regrouped, Path: path, Text: was}, "share   "+path+" with the group "+user, func(path string) error {
			return cmp.Or(os.Lchown(path, -1, gid), os.Chmod(path, shared))
		})
	}
}

// addsAccount reports whether the change is one of the lines that make the user and its group.
func (c change) addsAccount() bool {
	return c.Kind == addedLine && slices.Contains([]string{passwdFile, shadowFile, groupFile, gshadowFile}, c.Path)
}

// leavesFiles reports whether files of the user or its group would outlast an undo.
// They would pass to the next account that gets its id, and be closed to a later nut.
func (in *installer) leavesFiles() bool {
	group := in.entry(groupFile, user)
	return in.has(dataDir) || group != nil && slices.ContainsFunc(in.configuration(), func(path string) bool {
		gid, _, ok := in.groupAndMode(path)
		restored := slices.ContainsFunc(in.record.Changes, func(c change) bool { return c.Kind == regrouped && c.Path == path })
		return ok && strconv.Itoa(gid) == group[2] && !restored
	})
}
