package dumbupsd

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/internal/testenv"
)

func executable(t *testing.T, dir, text string) string {
	path := testenv.WriteFile(t, dir, "script", text)
	testenv.Must(t, os.Chmod(path, 0o700))
	return path
}

func TestScriptsSurroundings(t *testing.T) {
	t.Setenv("LINEFAIL", "inherited")
	dir := t.TempDir()
	log, _ := testenv.Log(t)
	l := &launcher{log: log, console: testenv.WriteFile(t, dir, "console", ""), script: executable(t, dir, // no #! line
		`echo "$1 $CONNECTION ${LINEFAIL-unset}"; readlink /proc/self/fd/0 >&2; grep flags /proc/self/fdinfo/1`)}
	j, err := l.start(cableEvent(cableStillOut))
	testenv.Must(t, err)
	<-j.done
	l.announce("bad\x1b")
	out, err := os.ReadFile(l.console)
	testenv.Must(t, err)
	words := strings.Fields(string(out))
	if len(words) != 8 || strings.Join(words[:4], " ") != "cable 1 unset /dev/null" || words[7] != `bad\x1b` {
		t.Fatalf("the console holds %q", out)
	}
	if flags, _ := strconv.ParseInt(words[5], 8, 32); flags&syscall.O_NONBLOCK == 0 {
		t.Errorf("the script's output would block: its flags are %s", words[5])
	}
}

func TestScriptRunsWithoutAConsoleAndCanBeKilled(t *testing.T) {
	dir := t.TempDir()
	log, out := testenv.Log(t)
	l := &launcher{log: log, console: filepath.Join(dir, "none"), script: executable(t, dir, "#!/bin/sh\nsleep 600\n")}
	j, err := l.start(cableEvent(cableLost))
	testenv.Must(t, err)
	j.kill()
	<-j.done
	out.Await(t, "output is dropped")
	out.Await(t, "killed")
}

func TestTraditional(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "etc", "powerstatus")
	standIn := testenv.Start(t, exec.Command("sh", "-c",
		`trap 'w=$(cat "$1" 2>/dev/null); rm -f "$1"; echo "[$w]"' `+strconv.Itoa(int(powerSignal))+`; echo up; while :; do sleep 0.01; done`, "sh", file))
	log, out := testenv.Log(t)
	teller, heard := newInitTeller(file, standIn.Cmd.Process.Pid, log), "up\n"
	step := func(lineFail, battLow bool, want string) {
		t.Helper()
		standIn.Output.Await(t, heard)
		teller.tell(reading{true, lineFail, battLow})
		heard += want
		standIn.Output.Await(t, heard)
	}
	step(false, false, "")
	step(false, true, "")
	step(true, false, "[]\n") // without the file, an outage is still signalled
	step(false, false, "")    // but not its end, which would read as another
	out.Await(t, "cannot leave OK")
	testenv.Must(t, os.Mkdir(filepath.Dir(file), 0o700))
	step(false, false, "[OK]\n")
	step(true, false, "[FAIL]\n")
	step(true, false, "")
	step(true, true, "[LOW]\n")
	step(false, true, "[OK]\n")
}

func TestMistakesAreExplained(t *testing.T) {
	dir := t.TempDir()
	for want, spoil := range map[string]func(*Config){
		"nothing would happen":      func(*Config) {},
		"correct the script's path": func(c *Config) { c.Script = filepath.Join(dir, "none") },
		"chmod +x":                  func(c *Config) { c.Script = testenv.WriteFile(t, dir, "plain", "") },
		"at least 1":                func(c *Config) { c.Traditional, c.InitPID = true, -1 },
		"cannot be negative":        func(c *Config) { c.Traditional, c.Patience = true, -1 },
	} {
		c := Defaults()
		spoil(&c)
		if err := c.check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := ParseKillLine("dtr"); err == nil {
		t.Error("DTR, which feeds the cable, was taken as the kill line")
	}
}
