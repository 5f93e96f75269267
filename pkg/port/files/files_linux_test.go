package files_test

import (
	"os"
	"testing"

	"nut/pkg/internal/testenv"
	"nut/pkg/port/files"
)

func TestEachWayToChangeAFile(t *testing.T) {
	var w files.Watcher
	dir := t.TempDir()
	for name, change := range map[string]func(path string) error{
		"written":  func(path string) error { return os.WriteFile(path, nil, 0o600) },
		"replaced": func(path string) error { return os.Rename(testenv.WriteFile(t, dir, "new", ""), path) },
		"moved":    func(path string) error { return os.Rename(path, path+"~") },
		"removed":  os.Remove,
	} {
		path, first, second := testenv.WriteFile(t, dir, name, "old"), make(chan struct{}, 1), make(chan struct{}, 1)
		stopFirst, stopSecond := w.Watch(path, first), w.Watch(path, second)
		stopFirst() // which must leave the other watch of that file
		testenv.Must(t, change(path))
		testenv.Eventually(t, "news of the file being "+name, func() bool { return len(second) == 1 })
		if stopSecond(); len(first) > 0 {
			t.Errorf("%s: a stopped watch was told", name)
		}
	}
	if w.Watch(dir+"/missing", make(chan struct{})) != nil {
		t.Error("a missing file is watched")
	}
}
