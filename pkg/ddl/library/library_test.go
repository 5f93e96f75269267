package library

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"nut/pkg/ddl"
	"nut/pkg/internal/testenv"
)

type files map[string]string

func (f files) write(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range f {
		testenv.WriteFile(t, ".", name, text)
	}
}

func TestLint(t *testing.T) {
	const first, ok = "A/A__M__d__2.8__01.dev", "ups.status: OL\n"
	for _, c := range []struct {
		files files
		want  string
	}{
		{files{first: ok, "A/A__M__d__2.8__01.seq": ok + "TIMER 1\n" + ok, "A/A__M__e__2.8__02.dev": ok, "A/A__M__d__2.9__01.dev": ok, ".git/x.dev": "?", "README": "?"}, ""},
		{files{"A/x.dev": "ups.mfr: A\nups.model: M 1\ndriver.name: d\ndriver.version: 2.8\n"}, "A/x.dev:1: error: the name is not five fields joined by two underscores; rename the file A__M_1__d__2.8__01.dev"},
		{files{"A/A__M 1__d__2.8__01.dev": ok}, "has a space; rename the file A__M_1__d__2.8__01.dev"},
		{files{"A/A__M(1)__d__2.8__01.dev": ok}, "cannot hold (; rename the file A__M_1__d__2.8__01.dev"},
		{files{"A/A__Mü__d__2.8__01.dev": ok}, "not plain ASCII; rename the file A__Mu__d__2.8__01.dev"},
		{files{"A/A__M___d__2.8__01.dev": ok}, "not three; rename the file A__M__d__2.8__01.dev"},
		{files{"A/A__M__d__2.8__1.dev": ok}, "two digits"},
		{files{"B (1)/A__M__d__2.8__01.dev": ok}, "move the file to a folder named A"},
		{files{"a/A__M__d__2.8__01.dev": ok}, "rename the file a__M__d__2.8__01.dev"},
		{files{"A/A__M__d__2.8__02.dev": ok}, "is number 01"},
		{files{"A/A__M__d__2.8__00.dev": ok}, "is number 01"},
		{files{first: ok, "A/A__M__d__2.8__03.dev": ok}, "02 is skipped"},
		{files{first: ok, "A/A__M__e__2.8__01.dev": ok}, "rename the file A__M__e__2.8__02.dev"},
		{files{first: ok, "A/A__M__d__2.8__02.seq": ok + "TIMER 1\n"}, "error: this sequence was made from A__M__d__2.8__01.dev"},
		{files{"A/A__M__d__2.8__01.seq": ok}, "warning: there is no A__M__d__2.8__01.dev"},
		{files{first: "ups.model: M\n", "A/A__M__d__2.8__01.seq": "ups.model: N\n"}, `ups.model is "N" here but "M"`},
		{files{first: "driver.name: e\n"}, "driver.name is e"},
		{files{first: ""}, ":1: error: there are no variables"},
		{files{first: "abc\x00d"}, ":1: error: this is not a text file"},
		{files{first: ok + "oops\n"}, ":2: error: this line is not understood"},
		{files{first: ok + ok}, ":2: warning: ups.status is on line 1 already"},
		{files{first: ok + "TIMER 1\n"}, ":2: warning: a .dev file is a snapshot"},
		{files{first: ok + "#RW:ups.staus:STRING\n"}, "did you mean ups.status?"},
		{files{first: ok + "driver.parameter.community: private\n"}, "looks like a secret"},
		{files{first: ok + "# load.off:COMMENT\n# load.off:EOC\n"}, "no variable or command load.off"},
		{files{first: ok + "# DEVICE:COMMENT\n# == Title\n# DEVICE:EOC\n"}, ":3: error: a comment cannot have sections"},
		{files{first: ok + "# DEVICE:URL: http://a.example http://b.example\n"}, "not one web address"},
	} {
		c.files.write(t)
		result, err := Lint([]string{"."}, true)
		testenv.Must(t, err)
		var text, asJSON strings.Builder
		testenv.Must(t, result.Print(&text, false))
		if len(result.Findings) != min(len(c.want), 1) || !strings.Contains(text.String(), c.want) {
			t.Errorf("%v gives\n%swant %q", c.files, text.String(), c.want)
		}
		var back []Finding
		testenv.Must(t, result.Print(&asJSON, true))
		testenv.Must(t, json.Unmarshal([]byte(asJSON.String()), &back))
		if back == nil || !slices.Equal(back, result.Findings) || slices.ContainsFunc(back, func(f Finding) bool { return f.Fix == "" }) {
			t.Errorf("the JSON is %s", asJSON.String())
		}
	}
}

func TestAnswer(t *testing.T) {
	files{
		"Volt_Co/Volt_Co__Back-Up_RS700__newhidups__2.9.0__01.dev": "ups.vendorid: 12ab\nups.productid: 0002\nups.mfr: VCI\n",
		"Volt_Co/Volt_Co__Back-Up_RS700__other__2.10.0__01.dev":    "ups.load: 0 #BAD: stuck\n# DEVICE:SUPPORT-LEVEL:8\n",
		"Volt_Co/Volt_Co__PowerSure_7000__other__2.8.0__01.dev":    "ups.load: 1\n",
		"Volt_Co/broken.dev": "abc\x00d",
	}.write(t)
	log, logged := testenv.Log(t)
	devices, err := Load(".", log)
	testenv.Must(t, err)
	if !strings.Contains(logged.String(), "left out Volt_Co/broken.dev") {
		t.Errorf("the log is %q", logged)
	}
	const small = `Volt Co Back-Up RS700: use driver = usbhid-ups
  other      NUT 2.10.0  1 variable, support 8/10  Volt_Co/Volt_Co__Back-Up_RS700__other__2.10.0__01.dev
  newhidups  NUT 2.9.0   3 variables               Volt_Co/Volt_Co__Back-Up_RS700__newhidups__2.9.0__01.dev
  bad with other: ups.load: stuck
`
	for query, want := range map[string]string{
		"voltco backup": small, "700VA": small, "rs": small, "12AB:0002": small, "vci": small, "nothing": "", "?": "",
		"powersure 9000": "The nearest devices are:\nVolt Co PowerSure 7000: use C NUT's other driver, which nut server can serve\n",
	} {
		var out strings.Builder
		if err := Answer(&out, devices, query, []string{"usbhid-ups"}); out.String() != want || (err == nil) != (want == small) {
			t.Errorf("%q gives %v and\n%s", query, err, out.String())
		}
	}
}

func TestLinksAreNotFollowedOutOfALibrary(t *testing.T) {
	files{"private.txt": "a.b: 1\n", "library/README": ""}.write(t)
	testenv.Must(t, os.Symlink("../private.txt", "library/a.dev"))
	if devices, err := Load("library", nil); err == nil {
		t.Errorf("got %v", devices)
	}
}

func TestCreateTakesTheNextNumber(t *testing.T) {
	files{"Acme/Acme__M__other__2.8__01.dev": ""}.write(t)
	for _, c := range [][2]string{{".", "Acme/Acme__M__d__2.8__02.dev"}, {"Acme", "Acme/Acme__M__d__2.8__03.dev"}, {"new", "new/ACME/ACME__M__d__2.8__01.dev"}} {
		f, err := Create(c[0], ddl.Name{Manufacturer: "ACME", Model: "M", Driver: "d", Version: "2.8", Ext: ".dev"})
		testenv.Must(t, err)
		testenv.Must(t, f.Close())
		if filepath.Clean(f.Name()) != c[1] {
			t.Errorf("got %s, want %s", f.Name(), c[1])
		}
	}
}
