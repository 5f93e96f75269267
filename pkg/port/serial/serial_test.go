package serial

import (
	"fmt"
	"testing"
	"time"
)

// trickle gives its text a byte at a time, and then falls silent.
type trickle struct {
	Port
	text string
}

func (p *trickle) Receive(b []byte, _ time.Duration) (int, error) {
	if p.text == "" {
		return 0, ErrTimeout
	}
	b[0], p.text = p.text[0], p.text[1:]
	return 1, nil
}

func TestReadUntil(t *testing.T) {
	for text, want := range map[string]string{
		"abc\rnext": `"abc" <nil>, leaving "next"`,
		"ab":        `"ab" no answer, leaving ""`,
		"abcde\r":   `"abcd" the reply is longer than 3 bytes, leaving "e\r"`,
	} {
		p := &trickle{text: text}
		line, err := ReadUntil(p, '\r', 3, time.Second)
		if got := fmt.Sprintf("%q %v, leaving %q", line, err, p.text); got != want {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
	}
}
