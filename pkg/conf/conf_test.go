package conf

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"nut/pkg/internal/testenv"
)

func write(t *testing.T, name, text string) string {
	t.Helper()
	return testenv.WriteFile(t, t.TempDir(), name, text)
}

func words(lines []Line) string {
	var all []string
	for _, l := range lines {
		all = append(all, fmt.Sprintf("%d:%s", l.Pos.Line, strings.Join(l.Words, "|")))
	}
	return strings.Join(all, " ")
}

func TestLex(t *testing.T) {
	for text, want := range map[string]string{
		"a b\t c":                     "1:a|b|c",
		"\n# note\n a=b # note\nc":    "3:a|=|b 4:c",
		`a "b c" "" "d#e" f#g`:        "1:a|b c||d#e|f",
		`a\ b \"c "d\"\\" \# e\=f`:    `1:a b|"c|d"\|#|e=f`,
		"a \\\n b\\\nc \"d\\\ne\"\nf": "1:a|bc|de 5:f",
		`pass"word it's`:              `1:pass"word|it's`,
		"# note \\\na":                "2:a",
	} {
		if lines, problems := lex("f", text); words(lines) != want || len(problems) > 0 {
			t.Errorf("%q gives %s %v, want %s", text, words(lines), problems, want)
		}
	}
}

func wide(text string, order binary.AppendByteOrder) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "[ups]\ndriver = dummy-ups\nport = \\\n x\ndesc = \"Büro €\"\n"
	want, _, _ := ReadUPS(write(t, "ups.conf", clean))
	for name, text := range map[string]string{
		"BOM":             "\ufeff" + clean,
		"UTF-16LE":        wide("\ufeff"+clean, binary.LittleEndian),
		"UTF-16BE":        wide("\ufeff"+clean, binary.BigEndian),
		"UTF-16, no mark": wide(clean, binary.LittleEndian),
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(clean, "\n", "\r"),
		"Windows-1252":    strings.NewReplacer("ü", "\xfc", "€", "\x80", " =", "\xa0=").Replace(clean),
		"no-break spaces": strings.ReplaceAll(clean, " ", "\u00a0"),
		"zero-width":      strings.ReplaceAll(clean, "port", "\u200bport"),
		"no last newline": strings.TrimSpace(clean),
	} {
		got, problems, err := ReadUPS(write(t, "ups.conf", text))
		if err != nil || len(problems) > 0 || len(got.UPSes) != 1 || !got.UPSes[0].Written.Equal(want.UPSes[0].Written) || got.UPSes[0].Desc != "Büro €" {
			t.Errorf("%s: %+v, %v, %v", name, got.UPSes, problems, err)
		}
	}
	for text, want := range map[string]string{"\x7fELF\x02\x00\x00x": "not a text file", strings.Repeat("#", maxFileSize+1): "larger than 4 MiB"} {
		if _, err := ReadText(write(t, "f", text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func problemsOf(path string) (problems Problems) {
	switch filepath.Base(path) {
	case "ups.conf":
		_, problems, _ = ReadUPS(path)
	case "upsd.conf":
		_, problems, _ = ReadServer(path)
	case "upsd.users":
		_, problems, _ = ReadUsers(path, NewServerConf())
	case "upsmon.conf":
		_, problems, _ = ReadMonitor(path)
	case "nut.conf":
		_, problems, _ = ReadNut(path)
	}
	return problems
}

// Each mistake gives one message, with its line and its fix, and no password.
func TestMistakes(t *testing.T) {
	const ups, monitor = "[a]\ndriver = d\nport = p\n", "MONITOR a 1 u hunter2 primary\nSHUTDOWNCMD x\n"
	for _, c := range []struct {
		file, text string
		line       int
		severity   Severity
		want       string
	}{
		{"ups.conf", "[a]\ndriver = d", 1, Broken, "add a line such as port ="},
		{"ups.conf", "[a]\ndrvier = d\nport = p", 2, Broken, "did you mean driver?"},
		{"ups.conf", ups + "desc = Server room", 4, Ignored, "double quotes"},
		{"ups.conf", ups + "desc = “Server room”", 4, Broken, "curly quotes"},
		{"ups.conf", ups + "desc = \"Server room”", 4, Broken, "curly quote"},
		{"ups.conf", ups + "desc = \"Server room\nnolock", 4, Broken, "left open"},
		{"ups.conf", ups + "pollinterval = fast", 4, Broken, "write seconds"},
		{"ups.conf", ups + "community hunter2", 4, Broken, "equals sign"},
		{"ups.conf", ups + "record", 4, Broken, "record=VALUE"},
		{"ups.conf", ups + "override.ups.id", 4, Broken, "has no value"},
		{"ups.conf", ups + "# \xbb\xfa\xb7\xbf\nuser = Instala\xe7\xe3o\ndesc = \xbb\xfa\xb7\xbf", 6, Note, "save the file as UTF-8"},
		{"ups.conf", ups + "desc = \xf1\xe5\xf0\xe2\xe5\xf0", 4, Note, "code page"},
		{"ups.conf", ups + ups, 4, Broken, "taken on line 1"},
		{"ups.conf", ups + "[b\nport = q", 4, Broken, "in brackets"},
		{"ups.conf", "[../a]\ndriver = d\nport = p", 1, Broken, "cannot name a UPS"},
		{"ups.conf", "maxrety = 3\n" + ups, 1, Ignored, "did you mean maxretry?"},
		{"ups.conf", "LIBUSB_DEBUG = 4\n" + ups, 1, Note, "debug_min"},
		{"upsd.conf", "\nLISTN 0.0.0.0", 2, Ignored, "did you mean LISTEN?"},
		{"upsd.conf", "LISTEN 0.0.0.0:3493", 1, Broken, "0.0.0.0 3493"},
		{"upsd.conf", "LISTEN ::1 70000", 1, Broken, "65535"},
		{"upsd.conf", "ACCEPT lan", 1, Broken, "ACL lan"},
		{"upsd.conf", "ACL lan 10.0.0.0/255.0.255.0", 1, Broken, "192.0.2.0/24"},
		{"upsd.conf", `CERTIDENT "my server" hunter2`, 1, Note, "CERTFILE"},
		{"upsd.conf", "ALLOW_NO_DEVICE false", 1, Note, "always on"},
		{"upsd.users", "[a]\nupsmon primary", 1, Ignored, "no password"},
		{"upsd.users", "[a]\npassword = x\nhunter2", 3, Ignored, "unknown setting"},
		{"upsd.users", "[a]\npassword = x\nupsmon boss", 3, Broken, "primary, secondary"},
		{"upsd.users", "[a]\npassword = x\nallowfrom = office", 3, Ignored, "admits nobody"},
		{"upsmon.conf", monitor + "DEADTIEM 20", 3, Ignored, "did you mean DEADTIME?"},
		{"upsmon.conf", monitor + "DEADTIME = 20", 3, Note, "no equals sign"},
		{"upsmon.conf", monitor + "DEADTIME -4", 3, Broken, "at least"},
		{"upsmon.conf", monitor + "SHUTDOWNAFTER 3", 3, Broken, "3m for minutes"},
		{"upsmon.conf", monitor + "SHUTDOWNCMD shutdown -h now", 3, Ignored, "double quotes"},
		{"upsmon.conf", monitor + "MINSUPPLIES 2", 3, Broken, "add up to 1"},
		{"upsmon.conf", monitor + "NOTIFYFLAG ONBAT SYSLOG", 3, Ignored, "did you mean ONBATT?"},
		{"upsmon.conf", monitor + "NOTIFYFLAG ONBATT EXEC", 3, Ignored, "no NOTIFYCMD"},
		{"upsmon.conf", monitor + "MONITOR b 1 u hunter2 prim", 3, Broken, "primary or secondary"},
		{"upsmon.conf", monitor + "WEBHOOK json hunter2.example", 3, Broken, "https://"},
		{"upsmon.conf", monitor + "PASSWORDFILE u /no/such/file", 3, Broken, "/no/such/file"},
		{"upsmon.conf", "MONITOR a 1 u hunter2 primary", 0, Ignored, "will not shut down"},
		{"upsmon.conf", "", 0, Broken, "MONITOR ups@localhost"},
		{"nut.conf", "MODE=server", 1, Broken, "netserver"},
		{"nut.conf", "MODE=none\nexport MODE\nMOED=x", 3, Ignored, "did you mean MODE?"},
	} {
		problems := problemsOf(write(t, c.file, c.text))
		if len(problems) != 1 || problems[0].Pos.Line != c.line || problems[0].Severity != c.severity ||
			!strings.Contains(problems[0].Message, c.want) || strings.Contains(problems[0].Message, "hunter2") {
			t.Errorf("%s %q:\n got %+v\nwant line %d, severity %d, %q", c.file, c.text, []Problem(problems), c.line, c.severity, c.want)
		}
	}
}

func TestMistakesDoNotStopProtection(t *testing.T) {
	c, _, _ := ReadMonitor(write(t, "upsmon.conf", "MONITOR a 1 u p prim\nMINSUPPLIES 2\nDEADTIME soon\nSHUTDOWNCMD “shutdown -h now”"))
	if len(c.Supplies) != 1 || c.MinSupplies != 1 || c.DeadTime != 15*time.Second || c.ShutdownCmd != "shutdown -h now" {
		t.Errorf("got %+v", c)
	}
}

func TestMonitorConf(t *testing.T) {
	secret := write(t, "secret", "\ufefffrom file\r\n")
	c, problems, _ := ReadMonitor(write(t, "upsmon.conf", `MONITOR a@[::1]:5678 2 u - master
		MONITOR b@host 0 old-password slave
		PASSWORDFILE u `+secret+`
		SHUTDOWNCMD "/sbin/shutdown -h +0"
		shutdownexit off
		HOSTSYNC 1m30s
		NOTIFYCMD x
		NOTIFYMSG ALARM "%s at 100%%: %s %s %d"
		NOTIFYFLAG COMMBAD syslog+EXEC
		NOTIFYFLAG ONLINE IGNORE`))
	a, b := c.Supplies[0], c.Supplies[1]
	got := []any{len(problems), a.Address, a.Power, a.Primary, a.Password.Reveal(), b.Address.Server(), b.User, b.Password.Reveal(),
		c.ShutdownExit, c.HostSync, c.Message("ALARM", "a", "hot"), c.Channels(EventNoLogin), c.Channels(EventOnline)}
	want := []any{0, Address{"a", "::1", 5678}, 2, true, "from file", "host:3493", "", "old-password",
		Never, 90 * time.Second, "a at 100%: hot %s %d", Channels{Syslog: true, Exec: true}, Channels{}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %v\nwant %v", got, want)
	}
	if printed := fmt.Sprintf("%v %+v %#v", a, c, a); strings.Contains(printed, "from file") {
		t.Errorf("the password prints: %s", printed)
	}
}

func TestSectionsInheritAndOverride(t *testing.T) {
	c, problems, _ := ReadUPS(write(t, "ups.conf", "pollinterval = 5\nuser = ups\n[a]\ndriver=d\nport=p\nalias = ups,qnapups\n"+
		"override.battery.charge.low = 30\nignorelb\ncable = x\n[B]\nDriver = d\nport = q\npollinterval = 0.5\nsdorder = -1"))
	a, _ := c.Find("A")
	b, _ := c.Find("b")
	if len(problems) > 0 || a.PollInterval != 5*time.Second || b.PollInterval != time.Second/2 || b.User != "ups" || b.SDOrder != -1 || b.IgnoreLB || !a.IgnoreLB ||
		a.Overrides.Value("battery.charge.low") != "30" || a.Options.Value("cable") != "x" || !slices.Equal(a.Aliases, []string{"ups", "qnapups"}) {
		t.Errorf("got %+v\n%+v\n%v", a, b, problems)
	}
}

func TestAdmitsWithOnlyRejectLines(t *testing.T) {
	c, _, _ := ReadServer(write(t, "upsd.conf", "REJECT 192.0.2.9"))
	if c.Admits(netip.MustParseAddr("192.0.2.9")) || !c.Admits(netip.MustParseAddr("192.0.2.8")) {
		t.Error("a REJECT line alone must shut out its address and no other")
	}
}

func TestPasswordsMatchAsInC(t *testing.T) {
	if !NewSecret("pässword").Matches(NewSecret("pssword")) || NewSecret("äö").Matches(NewSecret("")) || (Secret{}).Matches(Secret{}) {
		t.Error("bytes outside ASCII must not count, and nothing must match an empty password")
	}
}

func FuzzReaders(f *testing.F) {
	f.Add("[a]\ndriver = \"x\\\n\"\nport=“y”\n")
	f.Add("MONITOR a@[::1 1 u p\nWAKE 1 2 3\nNOTIFYFLAG a b\nACL a ::/x\nPOWEROFF_WAIT=9d\nexport")
	f.Fuzz(func(t *testing.T, text string) {
		for _, name := range []string{"ups.conf", "upsd.conf", "upsd.users", "upsmon.conf", "nut.conf"} {
			if !strings.Contains(text, "/") { // it might name a file to read
				problemsOf(write(t, name, text))
			}
		}
		value, err := Decode([]byte(text))
		if value = strings.Map(func(r rune) rune { return max(r, ' ') }, value); err != nil {
			return
		}
		if lines, problems := lex("f", "key "+Quote(value)); len(problems) > 0 || len(lines) != 1 || !slices.Equal(lines[0].Words, []string{"key", value}) {
			t.Errorf("%q is written %s, which reads as %s %v", value, Quote(value), words(lines), problems)
		}
	})
}
