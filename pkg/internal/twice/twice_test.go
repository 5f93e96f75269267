package twice

import (
	"errors"
	"io"
	"strings"
	"testing"
)

func TestRead(t *testing.T) {
	for _, c := range []struct {
		span          Span
		replies, want string // a letter is a field; ? is a garbled reply
	}{
		{Running, "a a a a", "a a a"},
		{Running, "a a x a a", "a a"},
		{Running, "a a b b a b b", "a b b"},
		{Running, "a ? a", "a"},
		{Running, "a b c d e e", "garbled e"},
		{Running, "? ? ? ? ?", "garbled"},
		{Lately, "ax by ay bx", "ay bx"},
		{Lately, "ax a ax", "ax"},
		{Lately, "a b b b b a", "b b b"},
	} {
		var m Memory[byte]
		var got []string
		replies := strings.Fields(c.replies)
		for {
			reply, err := m.Read(c.span, func() ([]byte, error) {
				if len(replies) == 0 {
					return nil, io.EOF
				}
				next := replies[0]
				if replies = replies[1:]; next == "?" {
					return nil, ErrGarbled
				}
				return []byte(next), nil
			})
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				reply = []byte("garbled")
			}
			got = append(got, string(reply))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%q gave %q, want %q", c.replies, got, c.want)
		}
	}
}
