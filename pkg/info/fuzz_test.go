package info

import (
	"math"
	"testing"
)

func FuzzReadings(f *testing.F) {
	for _, seed := range []string{" 050", "1e999", "NaN", "ob\tLB lb OL"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if n, ok := ParseNumber(text); ok && (math.IsNaN(n) || math.IsInf(n, 0)) {
			t.Errorf("%q is the reading %v", text, n)
		}
		if s := Status(text); s.Without(LowBattery).Critical() || s.With(LowBattery).Critical() != s.Has(OnBattery) {
			t.Errorf("the flags of %q do not add up", text)
		}
	})
}
