package scheduler

import (
	"strings"
	"testing"
)

func FuzzAnswer(f *testing.F) {
	f.Add("OK \"a\\n\"\n")
	f.Add("ERR `b`")
	f.Fuzz(func(t *testing.T, line string) {
		if _, err := decodeAnswer(line); err == nil && !strings.HasPrefix(line, "OK ") {
			t.Errorf("%q counts as success", line)
		}
		if text, err := decodeAnswer(encodeAnswer(line, nil)); text != line || err != nil {
			t.Errorf("%q comes back as %q (%v)", line, text, err)
		}
	})
}
