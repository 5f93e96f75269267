//go:build interop

package ddl

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"nut/pkg/internal/testenv"
)

func TestInteropLibraryParsesAndPrintsBack(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob(testenv.Shared(t, "ddl") + "/*/*")
	if len(paths) == 0 {
		t.Fatal("the library is empty")
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		testenv.Must(t, err)
		f := parse(t, path, string(data))
		checkPrinting(t, f, data)
		if _, err := ParseName(path); err != nil || len(f.Problems) > 0 || f.Report().MarkupProblems.Err() != nil {
			t.Errorf("%s: %v, %v, %v", path, err, f.Problems, f.Report().MarkupProblems)
		}
		for form, saved := range savedForms(string(data)) {
			if form == "Windows-1252" && strings.ContainsFunc(string(data), func(r rune) bool { return r > 0xff }) {
				continue
			}
			other := parse(t, path, string(saved))
			if checkPrinting(t, other, saved); !reflect.DeepEqual(other.Script(), f.Script()) {
				t.Errorf("%s reads differently as %s", path, form)
			}
		}
	}
}
