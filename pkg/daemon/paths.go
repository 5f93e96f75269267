// Package daemon is what a Unix daemon needs: its directories, going to the
// background, PID files, privileges, signals, logs and the service manager.
package daemon

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// Paths are the directories that NUT's programs share.
type Paths struct {
	Conf  string
	State string // drivers' sockets
	PID   string // the monitor's PID file, which root writes
	Data  string // what outlives a reboot: the journal, history

	altPID       string
	stateFromEnv bool
}

// FindPaths takes NUT's environment variables, or else the usual places.
func FindPaths() Paths {
	p := Paths{Conf: os.Getenv("NUT_CONFPATH"), State: os.Getenv("NUT_STATEPATH"), altPID: os.Getenv("NUT_ALTPIDPATH")}
	p.stateFromEnv = p.State != ""
	if p.Conf == "" {
		p.Conf = cmp.Or(firstDir("/etc/nut", "/etc/ups", "/usr/local/etc/nut", "/usr/local/ups/etc"), "/etc/nut")
	}
	if p.State == "" {
		p.State = cmp.Or(firstDir("/run/nut", "/var/run/nut", "/var/state/ups", "/var/db/nut"), newStateDir())
	}
	p.PID = cmp.Or(os.Getenv("NUT_PIDPATH"), p.AltPID())
	// A set-up that has moved its state is not the machine's own, and keeps its data with it.
	p.Data = cmp.Or(os.Getenv("NUT_DATAPATH"), os.Getenv("NUT_STATEPATH"), "/var/lib/nut")
	if p.Data == "/run/nut" || p.Data == "/var/run/nut" {
		p.Data = "/var/lib/nut"
	}
	return p
}

// AltPID is the directory for the PID files of the server and the drivers.
func (p Paths) AltPID() string { return cmp.Or(p.altPID, p.State) }

// ConfFile returns the path of a configuration file.
func (p Paths) ConfFile(name string) string { return filepath.Join(p.Conf, name) }

// WithState applies a state path from a file, over which the environment wins.
func (p Paths) WithState(dir string) Paths {
	if dir != "" && !p.stateFromEnv {
		p.State = dir
	}
	return p
}

func firstDir(candidates ...string) string {
	for _, dir := range candidates {
		if stat, err := os.Stat(dir); err == nil && stat.IsDir() {
			return dir
		}
	}
	return ""
}

// newStateDir chooses a place on a system that has none. A rescue system may
// have nothing writable but /tmp or /dev.
func newStateDir() string {
	for _, parent := range []string{"/run", "/var/run"} {
		if unix.Access(parent, unix.W_OK) == nil {
			return filepath.Join(parent, "nut")
		}
	}
	for _, parent := range []string{os.Getenv("XDG_RUNTIME_DIR"), "/tmp", "/dev"} {
		dir := filepath.Join(parent, "nut-"+strconv.Itoa(os.Geteuid()))
		if parent != "" && unix.Access(parent, unix.W_OK) == nil && !foreign(dir) {
			return dir
		}
	}
	return "/run/nut"
}

// foreign reports whether someone else has put something at path.
func foreign(path string) bool {
	stat, err := os.Lstat(path)
	if err != nil {
		return false
	}
	sys, ok := stat.Sys().(*syscall.Stat_t)
	return !ok || int(sys.Uid) != os.Geteuid() || !stat.IsDir()
}

// MakeDir creates a run-time directory for the account, if it is missing.
func MakeDir(dir string, owner Account) error {
	if firstDir(dir) != "" {
		return nil
	}
	err := os.MkdirAll(filepath.Dir(dir), 0o755) // parents such as /var/state are public
	if err == nil {
		err = os.Mkdir(dir, 0o750)
	}
	if os.IsExist(err) {
		return nil
	}
	if err == nil && owner.Drops() {
		err = os.Chown(dir, owner.UID, owner.GID)
	}
	if err != nil {
		return fmt.Errorf("%w; point NUT_STATEPATH at a writable directory", err)
	}
	return nil
}
