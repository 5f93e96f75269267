package cmd

import (
	"os"
	"strings"
	"testing"
)

func TestDDLCommands(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("my.dev", []byte("ups.mfr: Acme\nups.model: Tower 700\ndriver.name: belkinunv\nups.status: OL\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"lint my.dev", 1, "my.dev:1: error: the name is not five fields"},
		{"lint --no-names --json .", 0, "[]\n"},
		{"lint missing.dev", 1, "there is no missing.dev"},
		{"find . acme 700", 0, "Acme Tower 700: use driver = belkinunv"},
		{"find . other", 1, "no report matches"},
		{"find .", 1, "write nut ddl find DIR WORDS..."},
		{"outage my.dev --mains 2 --low 1m -o -", 0, "TIMER 2\n# The mains fails."},
		{"outage my.dev --mains soon", 1, "write seconds"},
		{"outage my.dev", 0, "my.seq\n"},
		{"site . -o public", 0, "Wrote 2 reports of 1 device; open public/index.html"},
		{"dump @", 1, "write the UPS as"},
		{"lnit", 1, "did you mean lint?"},
	} {
		var out strings.Builder
		if code := Main(strings.Fields("nut ddl "+c.args), nil, &out, &out); code != c.code || !strings.Contains(out.String(), c.want) {
			t.Errorf("%s exits with %d and prints\n%swant %d and %q", c.args, code, out.String(), c.code, c.want)
		}
	}
}
