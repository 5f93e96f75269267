package wire

import (
	"slices"
	"strings"
	"testing"
)

func TestSplit(t *testing.T) {
	for line, want := range map[string]string{
		"GET  VAR\tups x\r\r": "GET|VAR|ups|x",
		`a "b \"c\" \\" ""`:   `a|b "c" \|`,
		`a=b c\ d #e`:         "a|=|b|c d",
		"p\xc3\xa4ss\x00":     "pss",
		`a\`:                  "a",
	} {
		if got, ok := Split(nil, line); !ok || strings.Join(got, "|") != want {
			t.Errorf("%q gives %q, want %s", line, got, want)
		}
	}
}

func TestFold(t *testing.T) {
	for text, want := range map[string]string{
		"Büro": "Buro", "Bu\u0308ro": "Buro", "Straße Łódź": "Strasse Lodz", "25 °C": "25 C", "a\nb\x1b": "a b", "机房": "??", "\xff": "?",
	} {
		if got := Fold(text); got != want {
			t.Errorf("%q folds to %q, want %q", text, got, want)
		}
	}
}

func FuzzQuote(f *testing.F) {
	f.Add(`a "b" \ # = ü`)
	f.Fuzz(func(t *testing.T, text string) {
		Split(nil, text)
		line := Quote(text) + " " + Word(text)
		if got, ok := Split(nil, line); !ok || !IsASCII(line) || !slices.Equal(got, []string{Fold(text), Fold(text)}) {
			t.Errorf("%q is sent as %s, which reads as %q", text, line, got)
		}
	})
}
