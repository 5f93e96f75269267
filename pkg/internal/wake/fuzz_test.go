package wake

import (
	"maps"
	"path/filepath"
	"testing"

	"nut/pkg/internal/testenv"
)

// Whatever was read is written so that it reads the same, and a file that is refused wakes nobody.
func FuzzList(f *testing.F) {
	for _, text := range []string{header + "\n02:00:00:00:00:01\n", header + "\r\n02:00:00:00:00:01 x", "nut-wake 2\n02:00:00:00:00:01\n", ""} {
		f.Add(text)
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		refused := false
		w := &Waker{path: testenv.WriteFile(t, dir, "old", text), say: func(string) { refused = true }}
		if w.load(); refused && len(w.tries) > 0 {
			t.Fatalf("a refused file gave %v", w.tries)
		}
		read := w.tries
		w.path, refused = filepath.Join(dir, "new"), false
		w.save()
		if w.load(); refused || !maps.Equal(w.tries, read) {
			t.Fatalf("%v came back as %v", read, w.tries)
		}
	})
}
