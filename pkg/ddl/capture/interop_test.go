//go:build interop

package capture

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"nut/pkg/client"
	"nut/pkg/ddl"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
	"nut/pkg/internal/wire"
)

// writtenValues reads a report's opening values without the parser under test.
func writtenValues(text string) drivertest.Values {
	line := regexp.MustCompile(`(?m)^([a-z][\w.-]*): ?(.*?)(?:[ \t]*#(?:BAD|COMMENT).*)?$`)
	opening, _, _ := strings.Cut(text, "\nTIMER")
	values := make(drivertest.Values)
	for _, match := range line.FindAllStringSubmatch(opening, -1) {
		name := match[1]
		if rest, ok := strings.CutPrefix(name, "driver."); ok {
			name = ddl.RecordedPrefix + rest
		}
		values[name] = match[2]
	}
	return values
}

func TestInteropLibraryReadsBackAndDumpsAlike(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob(testenv.Shared(t, "ddl") + "/*/*")
	s, scratch, compared := newStage(t), t.TempDir(), 0
	c, err := client.Dial(t.Context(), strings.TrimPrefix(s.address, "ups@"))
	testenv.Must(t, err)
	defer c.Close()
	for _, path := range paths {
		data, err := os.ReadFile(path)
		testenv.Must(t, err)
		s.play(path)
		vars, err := c.Vars(t.Context(), "ups")
		testenv.Must(t, err)
		served := make(map[string]string)
		for _, v := range vars {
			served[v.Name] = v.Value
		}
		for name, want := range writtenValues(string(data)) {
			if got, ok := served[name]; !ok || got != wire.Fold(want) || s.ups.Info().Snapshot().Value(name) != want {
				t.Errorf("%s: %s is served as %q, want %q", path, name, got, want)
			}
			compared++
		}
		s.dumpTwice(path, scratch)
	}
	if compared < 10*len(paths) || compared == 0 {
		t.Errorf("only %d values in %d files were compared", compared, len(paths))
	}
	t.Logf("%d values in %d files", compared, len(paths))
}
