package notify

import (
	"path/filepath"
	"strings"
	"testing"
)

// Root writes to whatever the records name.
func FuzzTerminals(f *testing.F) {
	for _, line := range []string{"pts/3", "pts/../../etc/passwd", "sda"} {
		record := make([]byte, 384)
		record[0] = 7
		copy(record[8:], line)
		f.Add(record)
	}
	f.Fuzz(func(t *testing.T, utmp []byte) {
		for _, name := range terminals(utmp) {
			path := filepath.Join("/dev", name)
			if !strings.HasPrefix(path, "/dev/tty") && !strings.HasPrefix(path, "/dev/pts") && path != "/dev/console" {
				t.Errorf("%q is taken for a terminal", path)
			}
		}
	})
}
