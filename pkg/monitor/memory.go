package monitor

import (
	"slices"
	"strings"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
)

// A Memory is what a monitor hands to its successor, in case it dies in an
// outage: which UPSes it last saw on battery, and whether the shutdown had
// begun. It is one line of text, and empty in normal times.
type Memory string

// begun is no UPS's name, which cannot hold this character.
const begun = "#"

func (j *Judge) memory() Memory {
	var words []string
	if j.phase != Watching && j.conf.Role == conf.Protect {
		words = append(words, begun)
	}
	for _, s := range j.supplies {
		if !s.onBattery.IsZero() && s.Power > 0 {
			words = append(words, s.System)
		}
	}
	return Memory(strings.Join(words, " "))
}

func (j *Judge) recall(now time.Time, m Memory) {
	words := strings.Fields(string(m))
	if slices.Contains(words, begun) {
		j.ordered = "it had begun before the monitor was restarted"
	}
	for _, s := range j.supplies {
		if slices.Contains(words, s.System) {
			s.good.Status, s.onBattery, s.heard, s.doubted = info.Status(info.OnBattery), now, now, now
		}
	}
}
