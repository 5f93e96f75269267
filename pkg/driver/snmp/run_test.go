//go:build interop || bench

package snmp

import (
	"os"
	"testing"

	"nut/pkg/internal/testenv"
)

// startRun starts "nut run" on the configuration in dir, with a wall that tells nobody.
func startRun(t *testing.T, dir string) *testenv.Process {
	testenv.Must(t, os.Chmod(testenv.WriteFile(t, dir, "bin/wall", "#!/bin/sh\n"), 0o755))
	cmd := testenv.Nut(t, dir, "run", "-u", testenv.User(t))
	cmd.Env = append(cmd.Env, "PATH="+dir+"/bin:"+os.Getenv("PATH"))
	return testenv.Start(t, cmd)
}
