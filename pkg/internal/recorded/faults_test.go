package recorded

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
	"nut/pkg/internal/record"
	"nut/pkg/internal/testenv"
)

// traffic returns the printable bytes that a recording sent and got, joined across its packets.
func traffic(text string) string {
	var all []byte
	for _, m := range regexp.MustCompile(`(?m) [<>] ("(?:[^"\\]|\\.)*"|[0-9a-f]+)`).FindAllStringSubmatch(text, -1) {
		data, err := hex.DecodeString(m[1])
		if err != nil {
			quoted, _ := strconv.Unquote(m[1])
			data = []byte(quoted)
		}
		for _, b := range data {
			if b >= ' ' && b <= '~' {
				all = append(all, b)
			}
		}
	}
	return string(all)
}

// recordOutage runs a scene until its battery is low, and returns the log.
func recordOutage(t *testing.T, name, path string, first time.Duration) (log string) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := scenes()[name](t)
		runner, out, stop := start(t, name, s, path)
		time.Sleep(first)
		s.outage()
		awaitLow(t, runner)
		stop()
		log = out.String()
	})
	return log
}

func TestPlayerIsStrict(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x")
	recordOutage(t, "nutdrv_qx", path, 0)
	text := testenv.ReadFile(t, path)
	for _, c := range []struct{ old, changed, want string }{
		{`value ups.status "?OL[^\n]*`, "value ups.status OB", `but the recording has "OB"`},
		{`value ups.load [^\n]*`, "unset ups.load", "but the recording has unset"},
		{`write > "QID`, `write > "QIX`, `the driver did serial1 write > "QID\r", but the recording has`},
		{`(?m)^.*write > "QID.*\n`, "", "the driver did"},
		{`driver open\n`, "driver open\n0 serial2 discard\n", "without serial2 discard"},
		{`(?m)^\S+ serial1 .*\n`, "", "which was not recorded"},
		{`driver done\n`, "driver done ! error \"no\"\n", "but the recording has no"},
		{`driver open\n`, "driver status\n", "out of place"},
		{`set port=\S*`, "set port=/dev/ttyS1", "the driver did ports serial /dev/ttyS1"},
	} {
		changed := regexp.MustCompile(c.old).ReplaceAllString(text, c.changed)
		if err := replayText(t, "x", changed); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s changed to %q: got %v, want %q", c.old, c.changed, err, c.want)
		}
	}
}

func TestProtectionOutlivesItsRecording(t *testing.T) {
	dir := t.TempDir()
	precious := testenv.WriteFile(t, dir, "ups.conf", "[ups]\n")
	testenv.Must(t, os.Symlink(precious, filepath.Join(dir, "link")))
	testenv.Must(t, syscall.Mkfifo(filepath.Join(dir, "fifo"), 0o600))
	testenv.WriteFile(t, dir, "full", "nut-recording 1 x\n"+strings.Repeat("\n", record.MaxSize))
	testenv.WriteFile(t, dir, "filling", "nut-recording 1 x\n"+strings.Repeat("\n", record.MaxSize-2000))
	for name, want := range map[string]string{
		"none/x": "writable directory", "link": "plain file", ".": "plain file", "fifo": "left alone", "ups.conf": "left alone",
		"full": "limit of 2 MiB", "filling": "limit of 2 MiB",
	} {
		log := recordOutage(t, "genericups", filepath.Join(dir, name), time.Minute)
		if strings.Count(log, "recording has stopped") != 1 || !strings.Contains(log, want) {
			t.Errorf("%s: the log is %q, want %q once", name, log, want)
		}
	}
	if got := testenv.ReadFile(t, precious); got != "[ups]\n" {
		t.Errorf("another file became %q", got)
	}
	text := testenv.ReadFile(t, filepath.Join(dir, "filling"))
	if len(text) > record.MaxSize {
		t.Errorf("the file grew to %d bytes", len(text))
	}
	testenv.Must(t, replayText(t, "filling", strings.TrimLeft(text[len("nut-recording 1 x"):], "\n")))
}

func TestRunsAreAddedAndNeverMixed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x")
	recordOutage(t, "apcsmart", path, 0)
	synctest.Test(t, func(t *testing.T) {
		runner, first, _ := start(t, "genericups", scenes()["genericups"](t), path)
		_, second, _ := start(t, "belkin", scenes()["belkin"](t), path)
		second.Await(t, "another driver is recording")

		ups := conf.NewUPS("ups")
		ups.Set(conf.ParseSetting("-x", "upstype=6"), new(conf.Problems))
		_, err := runner.Reconfigure(t.Context(), ups)
		testenv.Must(t, err)
		first.Await(t, "the settings have changed")
	})
	text := testenv.ReadFile(t, path)
	if got := regexp.MustCompile(`nut-recording 1 (\S+)`).FindAllString(text, -1); len(got) != 2 {
		t.Errorf("the runs are %q", got)
	}
	testenv.Must(t, replayText(t, path, text))
}

func TestSNMPv3IsWithheld(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x")
	synctest.Test(t, func(t *testing.T) {
		s := card(t)
		s.settings += " snmp_version=v3 secName=bob secLevel=authNoPriv snmp_retries=0 authPassword_file=" +
			testenv.WriteFile(t, t.TempDir(), "secret", "a-long-phrase")
		_, out, _ := start(t, "snmp-ups", s, path)
		out.Await(t, "only the values are recorded")
	})
	text := testenv.ReadFile(t, path)
	if got := traffic(text); got == "" || strings.ReplaceAll(got, record.Withheld, "") != "" || strings.Contains(text, "bob") || strings.Contains(text, "phrase") {
		t.Errorf("the recording is:\n%s", text)
	}
}
