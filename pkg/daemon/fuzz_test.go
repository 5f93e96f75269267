package daemon

import (
	"errors"
	"net"
	"strings"
	"testing"
)

// A text, which may come from a UPS, stays within its request to the parent and within the answer.
func FuzzAsk(f *testing.F) {
	for _, text := range []string{"", "on battery", "x\n2 shutdown now", "x\r\n\x00\xff", strings.Repeat("long ", 2000)} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		near, far := net.Pipe()
		defer near.Close()
		s := &supervisor{final: "shutdown", serve: func(verb, got string) error {
			if verb != "wall" || strings.Contains(got, "\n") {
				t.Errorf("the parent was asked to %q %q", verb, got)
			}
			return errors.New("refused " + text)
		}}
		go func() {
			defer far.Close()
			s.answer(far, nil)
		}()
		p := &Parent{conn: near, gone: make(chan struct{}), waiting: make(map[string]chan<- string)}
		go p.listen()
		for range 2 {
			if err := p.Ask("wall", text); err == nil || !strings.HasPrefix(err.Error(), "refused") {
				t.Fatalf("the answer is %v", err)
			}
		}
	})
}
