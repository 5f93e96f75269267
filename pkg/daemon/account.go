package daemon

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"strconv"
	"syscall"

	"nut/pkg/logs"
)

// DefaultUser is the account that daemons use unless told otherwise.
const DefaultUser = "nut"

// An Account is who a daemon becomes. The zero value changes nothing.
type Account struct {
	Name     string
	UID, GID int
	Groups   []int
}

// Drops reports whether becoming the account gives up root.
func (a Account) Drops() bool { return a.UID != 0 }

// FindAccount looks up the user that root should become, DefaultUser if name is
// empty. A rescue system lacks that user; then it says so and stays root.
func FindAccount(name string, log *logs.Logger) (Account, error) {
	if os.Geteuid() != 0 || name == "root" {
		return Account{}, nil
	}
	a, err := LookupAccount(name)
	switch {
	case err == nil:
	case name != "":
		return a, fmt.Errorf("there is no user %s; create it, or name another", name)
	default:
		log.Infof("staying root, since there is no user %s", DefaultUser)
	}
	return a, nil
}

// LookupAccount returns the ids of a user, DefaultUser if name is empty.
func LookupAccount(name string) (Account, error) {
	if name == "" {
		name = DefaultUser
	}
	u, err := user.Lookup(name)
	if err != nil {
		return Account{}, err
	}
	a := Account{Name: name}
	var uidErr, gidErr error
	a.UID, uidErr = strconv.Atoi(u.Uid)
	a.GID, gidErr = strconv.Atoi(u.Gid)
	a.Groups = []int{a.GID}
	groups, _ := u.GroupIds() // without /etc/group the primary one is enough
	for _, text := range groups {
		if gid, err := strconv.Atoi(text); err == nil && gid != a.GID {
			a.Groups = append(a.Groups, gid)
		}
	}
	return a, errors.Join(uidErr, gidErr)
}

// GroupID returns the id of a group.
func GroupID(name string) (int, error) {
	g, err := user.LookupGroup(name)
	if err != nil {
		return 0, fmt.Errorf("there is no group %s; create it, or name another", name)
	}
	return strconv.Atoi(g.Gid)
}

// Chroot confines the process to dir, unless dir is empty.
func Chroot(dir string) error {
	if dir == "" {
		return nil
	}
	if err := syscall.Chroot(dir); err != nil {
		return fmt.Errorf("cannot chroot to %s: %w; start as root, and check the directory", dir, err)
	}
	return os.Chdir("/")
}

// Become gives up root for good, in every thread.
func (a Account) Become() error {
	if !a.Drops() {
		return nil
	}
	if err := errors.Join(syscall.Setgroups(a.Groups), syscall.Setgid(a.GID), syscall.Setuid(a.UID)); err != nil {
		return fmt.Errorf("cannot become user %s: %w; start with -u root", a.Name, err)
	}
	return nil
}
