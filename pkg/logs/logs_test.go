package logs

import (
	"strings"
	"testing"
)

func TestTextStaysOnItsLine(t *testing.T) {
	var out strings.Builder
	To(&out).Named("ups").Warnf("model %s", "Büro\n\x1b[2J\u202e")
	if want := `ups: warning: model Büro\n\x1b[2J\u202e` + "\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestFaultIsSaidOnce(t *testing.T) {
	var out strings.Builder
	var f Fault
	l := To(&out)
	f.Clear(l, "back")
	for _, cause := range []string{"a", "b", "a", "b"} {
		f.Raise(l, "%s", cause)
	}
	f.Clear(l, "back")
	f.Raise(l, "a")
	if want := "a\nb\nback\na\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}
