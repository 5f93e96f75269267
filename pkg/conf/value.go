package conf

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"nut/pkg/internal/wire"
)

// A Secret is a password or key. It prints as stars.
type Secret struct{ text *string }

// NewSecret wraps text.
func NewSecret(text string) Secret { return Secret{&text} }

// ReadSecret reads a secret from the first line of a file.
func ReadSecret(path string) (Secret, error) {
	text, err := ReadText(path)
	if err != nil {
		return Secret{}, err
	}
	line, _, _ := strings.Cut(text, "\n")
	if line = strings.TrimSpace(line); line == "" {
		return Secret{}, fmt.Errorf("%s has no secret on its first line", path)
	}
	return NewSecret(line), nil
}

// Reveal returns the text, to be sent to the peer that needs it.
func (s Secret) Reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// Matches compares in constant time, on the characters that NUT's protocol carries.
// An empty secret matches nothing.
func (s Secret) Matches(other Secret) bool {
	own := wire.Strip(s.Reveal())
	a, b := sha256.Sum256([]byte(own)), sha256.Sum256([]byte(wire.Strip(other.Reveal())))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && own != ""
}

// String hides the text.
func (Secret) String() string { return "********" }

// ParseDuration reads seconds ("90", "0.5") or a time with units ("90s", "5m", "1h30m").
func ParseDuration(text string) (time.Duration, error) {
	const longest = 10 * 365 * 24 * time.Hour
	if n, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(n) <= longest.Seconds() {
		return time.Duration(n * float64(time.Second)), nil
	}
	d, err := time.ParseDuration(strings.NewReplacer("min", "m", "sec", "s").Replace(strings.ToLower(text)))
	if err != nil || d.Abs() > longest {
		return 0, errors.New("write seconds, or a time with a unit such as 90s or 5m")
	}
	return d, nil
}

// ParseBool reads the ways that NUT's files say yes and no.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "1", "yes", "on", "true", "ok", "enabled":
		return true, nil
	case "0", "no", "off", "false", "disabled":
		return false, nil
	}
	return false, errors.New("write yes or no")
}

// ParseInt reads a whole number from lo to hi.
func ParseInt(text string, lo, hi int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < lo || n > hi {
		return 0, fmt.Errorf("write a whole number from %d to %d", lo, hi)
	}
	return n, nil
}

func durationFrom(text string, least time.Duration) (time.Duration, error) {
	d, err := ParseDuration(text)
	if err == nil && d < least {
		return 0, fmt.Errorf("write at least %v", least)
	}
	return d, err
}

// OneOf returns the choice that text names, in any case.
func OneOf[T ~string](text string, choices ...T) (T, error) {
	names := make([]string, len(choices))
	for i, c := range choices {
		if strings.EqualFold(text, string(c)) {
			return c, nil
		}
		names[i] = string(c)
	}
	return "", fmt.Errorf("write one of %s", strings.Join(names, ", "))
}

// ParseTime reads a time that must have its unit, for limits where taking
// minutes for seconds would shut hosts down early. 0 needs none.
func ParseTime(text string) (time.Duration, error) {
	if n, err := strconv.ParseFloat(text, 64); err == nil && n != 0 {
		return 0, fmt.Errorf("add a unit: %sm for minutes, or %ss for seconds", text, text)
	}
	return durationFrom(text, 0)
}

// ParsePercent reads "30" or "30%".
func ParsePercent(text string) (int, error) { return ParseInt(strings.TrimSuffix(text, "%"), 0, 100) }
