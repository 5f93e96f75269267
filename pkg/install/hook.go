package install

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// ErrNoHook means that nothing runs at the end of a shutdown.
var ErrNoHook = errors.New("no late hook is installed, so the UPS is never told to cut its power; run nut install, or in a container use ARMPOWEROFF")

// FindHook returns the path of the late hook under root, ours or C NUT's, if it would work.
func FindHook(root string) (string, error) {
	in := &installer{Options: Options{Root: root}}
	candidates := []string{inittab, "/etc/runlevels/shutdown/nut-powerdown", "/etc/init.d/ups-monitor", "/etc/init.d/nut.powerfail"}
	if in.has(systemdRuns) {
		candidates = nil // it runs none of them at the end
	}
	for _, dir := range []string{filepath.Dir(systemdHook), strings.TrimPrefix(filepath.Dir(systemdHook), "/usr")} {
		candidates = append(candidates, dir+"/nut", dir+"/nutshutdown")
	}
	var faults error
	for _, path := range candidates {
		if found, fault := in.tryHook(path); found && fault == nil {
			return path, nil
		} else if found {
			faults = fault
		}
	}
	return "", cmp.Or(faults, ErrNoHook)
}

func (in *installer) tryHook(path string) (found bool, fault error) {
	text, _ := os.ReadFile(in.behind(path))
	switch program := powerOffProgram(string(text)); {
	case program == "":
		return false, nil
	case path != inittab && !in.runnable(path):
		return true, fmt.Errorf("the late hook %s is not executable; chmod +x %[1]s", path)
	case filepath.IsAbs(program) && !in.runnable(program):
		return true, fmt.Errorf("the late hook %s runs %s, which is not there; run nut install again", path, program)
	}
	return true, nil
}

// powerOffProgram returns the program with which a script or an inittab gives the power-off order, or "".
func powerOffProgram(text string) string {
	for line := range strings.Lines(text) {
		words := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" \t\n:", r) })
		for i := 1; i < len(words) && !strings.HasPrefix(words[0], "#"); i++ {
			program, verb := words[i-1], words[i]
			if verb == "powerdown" || verb == "shutdown" && strings.Contains(strings.ToLower(program), "upsdrvctl") {
				return program
			}
		}
	}
	return ""
}

func (in *installer) runnable(path string) bool {
	stat, err := os.Stat(in.behind(path))
	return err == nil && stat.Mode()&0o111 != 0
}
