package web

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/server"
)

// These are stricter than the server's own limit. Otherwise a guesser who comes
// through a proxy on this host could lock this host's monitor out of the server.
const (
	maxGuesses  = 5
	guessWindow = 2 * time.Minute
	maxGuessers = 4096
)

// A guessLimit shuts an address out after a run of refusals.
type guessLimit struct {
	mu   sync.Mutex
	runs map[netip.Prefix]guessRun
}

type guessRun struct {
	count int
	last  time.Time
}

// try runs check unless the address is shut out. Checks take turns, so that parallel guesses are counted too.
func (g *guessLimit) try(from netip.Addr, now time.Time, check func() bool) error {
	who, _ := from.Prefix(min(from.BitLen(), 64)) // one host can take any address in its /64
	g.mu.Lock()
	defer g.mu.Unlock()
	for other, run := range g.runs {
		if now.Sub(run.last) >= guessWindow {
			delete(g.runs, other)
		}
	}
	run, known := g.runs[who]
	if run.count >= maxGuesses || !known && len(g.runs) >= maxGuessers {
		return refusal{http.StatusTooManyRequests, "too many wrong passwords; wait two minutes"}
	}
	if check() {
		return nil
	}
	if g.runs == nil {
		g.runs = make(map[netip.Prefix]guessRun)
	}
	g.runs[who] = guessRun{run.count + 1, now}
	return refusal{http.StatusForbidden, "wrong user or password, or this user may not sign in from this address"}
}

func (s *Site) authenticate(by caller) (user *conf.User, err error) {
	err = s.guesses.try(by.addr, s.env.Clock.Now(), func() bool {
		user = s.env.Server.Authenticate(by.addr, by.name, by.password)
		return user != nil
	})
	return user, err
}

func (s *Site) login(by caller) (rights, error) {
	user, err := s.authenticate(by)
	if err != nil {
		return rights{}, err
	}
	return rights{User: user.Name, Set: user.May(conf.ActionSet), Commands: append([]string{}, user.Commands...), Verified: true}, nil
}

func (s *Site) give(ctx context.Context, by caller, device string, o order) error {
	user, err := s.authenticate(by)
	if err != nil {
		return err
	}
	u := s.env.Server.Lookup(device)
	if u == nil {
		return client.ErrUnknownUPS
	}
	// Anybody may read the events, so they do not name the user. The server's log does.
	send, event := u.Command, fmt.Sprintf("Command %.100s sent from the web", strings.TrimSpace(o.name+" "+o.value))
	if o.set {
		send, event = u.Set, fmt.Sprintf("Setting %s = %.100s sent from the web", o.name, o.value)
	}
	answer, err := send(server.Caller{User: user, Addr: by.addr}, o.name, o.value)
	if err != nil {
		return err
	}
	s.history.Note(u.Name(), event)
	select {
	case err := <-answer:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
