// Package shell runs the commands that the configuration names.
package shell

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Command returns a command that runs line in the shell, with args after it as
// words that the shell does not interpret. Without a shell, as on a rescue
// system, the line is split at blanks.
func Command(line string, args ...string) *exec.Cmd {
	if _, err := os.Stat("/bin/sh"); err != nil {
		if words := append(strings.Fields(line), args...); len(words) > 0 {
			return exec.Command(words[0], words[1:]...)
		}
	}
	if len(args) > 0 {
		line += ` "$@"`
	}
	return exec.Command("/bin/sh", append([]string{"-c", line, "sh"}, args...)...)
}

// Find looks for a program in PATH and then in the system's directories, which a service's PATH may lack.
func Find(name string) (string, bool) {
	if path, err := exec.LookPath(name); err == nil {
		return path, true
	}
	for _, dir := range []string{"/sbin", "/usr/sbin", "/bin", "/usr/bin"} {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil && !strings.Contains(name, "/") {
			return path, true
		}
	}
	return "", false
}
