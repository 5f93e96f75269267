package scheduler

import (
	"strings"
	"testing"
	"time"

	"nut/pkg/conf"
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

func FuzzRequest(f *testing.F) {
	f.Add("sudo x", "a\n\"b\" \xff", int64(time.Hour))
	f.Fuzz(func(t *testing.T, script, text string, delay int64) {
		want := request{verb: conf.StartTimer, script: script, delay: time.Duration(delay), event: event{text: text[:min(len(text), maxText)]}}
		if got, err := decodeRequest(want.encode()); got != want || err != nil {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	})
}
