package halt

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"nut/pkg/clock"
	"nut/pkg/internal/shell"
	"nut/pkg/logs"
)

// powerOff asks init to stop the system. A rescue system may have no init that listens; then we do its work.
func powerOff(clk clock.Clock, log *logs.Logger) error {
	for _, words := range [][]string{{"poweroff"}, {"shutdown", "-h", "now"}} {
		path, found := shell.Find(words[0])
		if !found || isBusyBox(path) && !initListens() {
			continue
		}
		cmd := exec.Command(path, words[1:]...)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
		err := cmd.Run()
		if err == nil {
			return nil
		}
		log.Errorf("%s failed: %v", path, err)
	}
	if os.Geteuid() != 0 {
		return errors.New("only root can power this host off; start as root, or give --shutdown-cmd")
	}
	log.Noticef("no init takes the order, so stopping all processes and powering off directly")
	return stopSystem(clk)
}

// isBusyBox recognises the poweroff that only signals process 1, and succeeds even if that ignores it.
func isBusyBox(path string) bool {
	program, err := os.Stat(path)
	for _, name := range []string{"busybox", "toybox"} {
		if box, found := shell.Find(name); found && err == nil {
			if stat, err := os.Stat(box); err == nil && os.SameFile(program, stat) {
				return true
			}
		}
	}
	return false
}

// initListens is false if process 1 is a shell or a script, whose first word is its interpreter.
func initListens() bool {
	cmdline, _ := os.ReadFile("/proc/1/cmdline")
	first, _, _ := strings.Cut(string(cmdline), "\x00")
	return slices.Contains([]string{"init", "linuxrc", "procd", "systemd"}, filepath.Base(first))
}

// RebootNow restarts a machine whose shutdown is complete, without asking init.
func RebootNow() error {
	if path, found := shell.Find("reboot"); found && exec.Command(path, "-f").Run() == nil {
		return nil
	}
	return rebootNow()
}
