package lines_test

import (
	"testing"

	"nut/pkg/port/lines"
)

func FuzzParseState(f *testing.F) {
	f.Add("rts+DTR+rts")
	f.Add("+")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := lines.ParseState(text); err == nil {
			if again, err := lines.ParseState(s.String()); again != s || err != nil {
				t.Errorf("%q is %v, which reads as %v (%v)", text, s, again, err)
			}
		}
	})
}
