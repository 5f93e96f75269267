package qx

import (
	"fmt"
	"math"

	"nut/pkg/info"
)

// jitter is how far a measurement moves between two replies with nothing happening.
const jitter = 0.03

// settle stands in for a checksum, as a wrong digit leaves a reply well formed.
// A reply is believed at once if it resembles the last one believed, or if
// urgent says so. Otherwise the query is asked again, twice at most.
func settle(q query, last []string, ask func() ([]string, error), urgent func([]string) bool) ([]string, error) {
	first, err := ask()
	if err != nil || q.alike(first, last, jitter) || urgent != nil && urgent(first) {
		return first, err
	}
	second, err := ask()
	if err != nil || q.alike(second, first, jitter) || q.alike(second, last, jitter) {
		return second, err
	}
	// Measurements may really be on the move, and must not hold up the status.
	third, err := ask()
	if err != nil || q.alike(third, second, math.Inf(1)) || q.alike(third, first, math.Inf(1)) {
		return third, err
	}
	return nil, fmt.Errorf("query %s: %w", q.text, errGarbled)
}

// alike reports whether two replies are the same but for measurements within the tolerance.
func (q query) alike(a, b []string, tolerance float64) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range a {
		if !near(a[i], b[i], tolerance) && (i != faultField || !q.fleeting) {
			return false
		}
	}
	return true
}

func near(a, b string, tolerance float64) bool {
	const shortest, longest = 2, 5 // of a measurement; other digits are codes and bits
	x, okA := info.ParseNumber(a)
	y, okB := info.ParseNumber(b)
	return a == b || okA && okB && len(a) >= shortest && len(a) <= longest && math.Abs(x-y) <= tolerance*max(x, y, 1)
}
