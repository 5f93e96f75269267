//go:build interop

package scheduler

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/testenv"
)

func TestInteropDebiansSample(t *testing.T) {
	t.Parallel()
	path := filepath.Join(testenv.Debian(t, "nut-client"), "etc/nut/upssched.conf")
	text, err := os.ReadFile(path)
	testenv.Must(t, err)
	// Its examples are comments, and must load too.
	examples := strings.NewReplacer("#   AT ", "AT ", "# PIPEFN /", "PIPEFN /", "# LOCKFN /", "LOCKFN /").Replace(string(text))
	for path, rules := range map[string]bool{path: false, testenv.WriteFile(t, t.TempDir(), "examples", examples): true} {
		if c, problems, err := conf.ReadSched(path); err != nil || len(problems) > 0 || len(c.Rules) > 0 != rules {
			t.Errorf("%s: %v, %v, %v", path, c.Rules, problems, err)
		}
	}
}

// A site is a directory with a upssched.conf whose script appends its argument and parent to a file.
type site string

func newSite(t *testing.T, rules string) site {
	dir := testenv.Dir(t)
	testenv.WriteFile(t, dir, "cmd", `echo "$*|$NOTIFYMSG" >>`+dir+"/ran\n")
	testenv.WriteFile(t, dir, "upssched.conf", fmt.Sprintf("CMDSCRIPT \"sh %[1]s/cmd\"\nPIPEFN %[1]s/pipe\nLOCKFN %[1]s/lock\n%s", dir, rules))
	testenv.Must(t, os.Symlink(testenv.Binary(t), dir+"/upssched"))
	return site(dir)
}

func (s site) read(name string) string {
	text, _ := os.ReadFile(filepath.Join(string(s), name))
	return string(text)
}

func (s site) await(t *testing.T, name, want string) {
	t.Helper()
	testenv.Eventually(t, name+" to hold "+want, func() bool { return strings.Contains(s.read(name), want) })
}

func (s site) upssched(t *testing.T, args ...string) *exec.Cmd {
	return testenv.Nut(t, string(s), append([]string{"upssched"}, args...)...)
}

func withEvent(cmd *exec.Cmd, kind, ups string) *exec.Cmd {
	cmd.Env = append(cmd.Env, "NOTIFYTYPE="+kind, "UPSNAME="+ups, "NUT_DEBUG_SYSLOG=none")
	return cmd
}

func (s site) awaitEnd(t *testing.T) {
	t.Helper()
	testenv.Eventually(t, "the keeper to end", func() bool { _, err := os.Stat(string(s) + "/pipe"); return err != nil })
}

func TestInteropManyProcessesAtOnce(t *testing.T) {
	t.Parallel()
	const n = 30
	s := newSite(t, "AT ONBATT * START-TIMER long 120\nAT ONBATT * START-TIMER \"short $UPSNAME\" 0.2\nAT ONLINE * CANCEL-TIMER long\n")
	var events []*testenv.Process
	for i := range n {
		events = append(events, testenv.Start(t, withEvent(s.upssched(t, "-- on battery --"), "ONBATT", strconv.Itoa(i))))
	}
	for i, p := range events {
		if code := p.Wait(t); code != 0 {
			t.Errorf("event %d ended with code %d", i, code)
		}
		s.await(t, "ran", fmt.Sprintf("short %d|-- on battery --\n", i))
	}
	// Timers in a second keeper would be missing here.
	if table := testenv.Run(t, s.upssched(t, "-l")); strings.Count(table, "long\t") != n {
		t.Errorf("the timers:\n%s", table)
	}
	testenv.Run(t, withEvent(s.upssched(t), "ONLINE", "0"))
	s.awaitEnd(t)
	if r := testenv.Try(t, s.upssched(t, "-l")); r.Code != 1 || strings.Count(s.read("ran"), "\n") != n {
		t.Errorf("at the end: %#v, and there ran:\n%s", r, s.read("ran"))
	}
}

func TestInteropScriptsGetWhatDebiansGive(t *testing.T) {
	t.Parallel()
	const rules = "AT ONBATT * EXECUTE \"two words\"\nAT ONBATT b EXECUTE other\nAT onbatt a EXECUTE \"for $UPSNAME\"\nAT ONLINE * EXECUTE back\n"
	ours, theirs := newSite(t, rules), newSite(t, rules)
	testenv.Run(t, withEvent(ours.upssched(t), "ONBATT", "a"))
	testenv.Run(t, withEvent(testenv.CNUT(t, string(theirs), "upssched"), "ONBATT", "a"))
	if got := ours.read("ran"); got != theirs.read("ran") || got != "two words|\nfor a|\n" {
		t.Errorf("ours ran %q, C %q", got, theirs.read("ran"))
	}
}

// A UPS on a serial line goes on battery, and a timer later a pager gets mail.
// A flicker before that pages nobody.
func TestInteropPager(t *testing.T) {
	t.Parallel()
	for name, monitor := range map[string]func(testing.TB, string, string, ...string) *exec.Cmd{
		"C": testenv.CNUT,
		"ours": func(t testing.TB, dir, program string, args ...string) *exec.Cmd {
			return testenv.Nut(t, dir, append([]string{program}, args...)...)
		},
	} {
		t.Run("upsmon="+name, func(t *testing.T) {
			t.Parallel()
			s, unit, user := newSite(t, ""), belkinunvsim.New(), testenv.User(t)
			dir, port := string(s), testenv.FreePort(t)
			system := fmt.Sprintf("myups@127.0.0.1:%d", port)
			schedule := func(seconds int) {
				testenv.WriteFile(t, dir, "next", fmt.Sprintf("CMDSCRIPT \"sh %[1]s/upssched-cmd\"\nPIPEFN %[1]s/pipe\nLOCKFN %[1]s/lock\n"+
					"AT ONBATT * START-TIMER upsonbatt %d\nAT ONLINE * CANCEL-TIMER upsonbatt\n", dir, seconds))
				testenv.Must(t, os.Rename(dir+"/next", dir+"/upssched.conf"))
			}
			for name, text := range map[string]string{
				"ups.conf":   "[myups]\ndriver = belkinunv\npollinterval = 1\nport = " + testenv.PTY(t, unit, 0) + "\n",
				"upsd.conf":  fmt.Sprintf("LISTEN 127.0.0.1 %d\n", port),
				"upsd.users": "[mon]\npassword = mypass\nupsmon master\n",
				"upsmon.conf": "MONITOR " + system + " 1 mon mypass master\nPOLLFREQ 1\nPOLLFREQALERT 1\nDEADTIME 600\nSHUTDOWNCMD true\n" +
					"POWERDOWNFLAG " + dir + "/killpower\nNOTIFYCMD " + dir + "/upssched\nNOTIFYFLAG ONBATT EXEC\nNOTIFYFLAG ONLINE EXEC\n" +
					"NOTIFYFLAG COMMBAD IGNORE\nNOTIFYFLAG COMMOK IGNORE\nNOTIFYFLAG NOCOMM IGNORE\n",
				"upssched-cmd": `case $1 in upsonbatt) echo "$NOTIFYMSG" | sh ` + dir + "/sendmail pager;; esac\n",
				"sendmail":     `echo "To: $1: $(cat)" >>` + dir + "/mail\n",
			} {
				testenv.WriteFile(t, dir, name, text)
			}
			schedule(120)
			testenv.Start(t, testenv.Nut(t, dir, "belkinunv", "-F", "-u", user, "-a", "myups"))
			testenv.Start(t, testenv.Nut(t, dir, "upsd", "-F", "-u", user)).Output.Await(t, "listening")
			testenv.Start(t, monitor(t, dir, "upsmon", "-F", "-p"))
			c, err := client.Dial(t.Context(), strings.TrimPrefix(system, "myups@"))
			testenv.Must(t, err)
			defer c.Close()
			testenv.Eventually(t, "the login", func() bool { n, _ := c.Logins(t.Context(), "myups"); return n == 1 })

			timers := func() []string { return strings.Fields(testenv.Try(t, s.upssched(t, "-l")).Stdout) }
			unit.OnBattery()
			testenv.Eventually(t, "the timer", func() bool { return slices.Contains(timers(), "upsonbatt") })
			unit.OnMains()
			s.awaitEnd(t)
			schedule(1)
			unit.OnBattery()
			s.await(t, "mail", "\n")
			s.awaitEnd(t)
			if got, want := s.read("mail"), "To: pager: UPS "+system+" on battery\n"; got != want {
				t.Errorf("the mail is %q, want %q", got, want)
			}
		})
	}
}
