package server

import (
	"crypto/sha256"
	"net/netip"
	"slices"
	"sync"
	"time"

	"nut/pkg/conf"
)

const (
	maxGuesses  = 10 // different wrong passwords, for one user from one address
	guessWindow = time.Minute
	maxGuessers = 4096
)

// A guessLimit counts different wrong passwords. A monitor that keeps trying
// one outdated password is no guesser, and gets in as soon as it is corrected.
type guessLimit struct {
	mu      sync.Mutex
	guesses map[guesser]*guesses
}

type guesser struct {
	from netip.Addr
	user *conf.User // nil stands for all unknown names
}

type guesses struct {
	last  time.Time
	tried [][sha256.Size]byte
}

func guesserOf(from netip.Addr, user *conf.User) guesser {
	if network, err := from.Prefix(64); err == nil && from.Is6() {
		from = network.Addr() // one host can take any address in its /64
	}
	return guesser{from, user}
}

func (g *guessLimit) reset() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.guesses = nil
}

func (g *guessLimit) blocked(from netip.Addr, user *conf.User, now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	seen := g.guesses[guesserOf(from, user)]
	return seen != nil && len(seen.tried) >= maxGuesses && now.Sub(seen.last) < guessWindow
}

// record notes a refusal. It says whether the password is a new one, and whether that was the last allowed.
func (g *guessLimit) record(from netip.Addr, user *conf.User, password conf.Secret, now time.Time) (fresh, last bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.guesses == nil {
		g.guesses = make(map[guesser]*guesses)
	}
	who := guesserOf(from, user)
	seen := g.guesses[who]
	if seen == nil || now.Sub(seen.last) >= guessWindow {
		for other := range g.guesses {
			if len(g.guesses) < maxGuessers {
				break
			}
			delete(g.guesses, other)
		}
		seen = new(guesses)
		g.guesses[who] = seen
	}
	seen.last = now
	sum := sha256.Sum256([]byte(password.Reveal()))
	if slices.Contains(seen.tried, sum) {
		return false, false
	}
	seen.tried = append(seen.tried, sum)
	return true, len(seen.tried) == maxGuesses
}
