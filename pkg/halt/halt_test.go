package halt

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"nut/pkg/clock"
	"nut/pkg/internal/testenv"
)

func TestFlagIsSetBeforeTheCommandAndOnlyByAPrimary(t *testing.T) {
	dir := t.TempDir()
	flag := Flag{Path: filepath.Join(dir, "run", "killpower")}
	plan := Plan{Command: "grep -qx upsmon-shutdown-file " + flag.Path + " 2>/dev/null", Flag: flag}
	if err := plan.Run(false, clock.System{}, nil); err == nil || !strings.Contains(err.Error(), "SHUTDOWNCMD failed") {
		t.Errorf("a secondary's command finds the flag, or its failure is not reported: %v", err)
	}
	testenv.Must(t, plan.Run(true, clock.System{}, nil))
	testenv.Must(t, flag.Clear())
	if set, err := flag.IsSet(); set || err != nil {
		t.Errorf("after clearing: %v, %v", set, err)
	}
}

func TestOtherFilesAreLeftAlone(t *testing.T) {
	dir := t.TempDir()
	flag := Flag{Path: testenv.WriteFile(t, dir, "passwd", "root:x:0:0"), Spare: filepath.Join(dir, "spare")}
	if flag.Clear() == nil {
		t.Error("clearing another file is not reported")
	}
	log, out := testenv.Log(t)
	testenv.Must(t, Plan{Command: "true", Flag: flag}.Run(true, clock.System{}, log))
	set, _ := flag.IsSet()
	if text, _ := os.ReadFile(flag.Path); string(text) != "root:x:0:0" || !set || !strings.Contains(out.String(), "spare") {
		t.Errorf("the file holds %q, and the spare flag is %v", text, set)
	}
}
