// Package gauge turns a serial UPS's answers into variables, and withdraws
// those that stop coming.
package gauge

import (
	"errors"
	"strconv"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	"nut/pkg/port"
)

const (
	maxMisses = 2 // in a row

	// The passes between tries of an absent query grow by restStep up to longestRest.
	restStep, longestRest = 32, 256
)

// A Record is how one query has fared since the UPS was opened.
//
// A query that has never worked is soon taken as one that the model lacks. Each
// try may cost a timeout, so it is then made seldom, and not on battery. One
// that has worked is never given up. The zero value is for a query not yet made.
type Record struct {
	misses, rest int
	worked       bool
}

// Due reports whether the query is to be made in this pass.
func (r *Record) Due(u *driver.Update) bool {
	if r.worked || r.misses < maxMisses {
		return true
	}
	r.rest--
	return r.rest < 0 && !u.Status().Has(info.OnBattery)
}

// Answered notes that the query has worked.
func (r *Record) Answered() { r.misses, r.worked = 0, true }

// Missed notes that the query has failed.
func (r *Record) Missed() {
	r.misses++
	r.rest = min(restStep*(r.misses-1), longestRest)
}

// Poll is one query's turn in a pass over the readings. If it is due, read makes
// it and sets its variables. After a refusal or a second failure in a row,
// withdraw deletes them. An error means that the pass must end.
func (r *Record) Poll(u *driver.Update, read func() error, withdraw func()) error {
	if !r.Due(u) {
		return nil
	}
	if err := u.Yield(); err != nil {
		return err
	}
	switch err := read(); {
	case port.Gone(err):
		return err
	case err == nil:
		r.Answered()
	default:
		if r.Missed(); r.misses >= maxMisses || errors.Is(err, talk.ErrRefused) {
			withdraw()
		}
	}
	return nil
}

// Values are the variables that one answer gives, by name.
type Values map[string]string

// Replace publishes next in place of v, deleting the variables that it lacks.
func (v *Values) Replace(u *driver.Update, next Values) {
	for name := range *v {
		if _, still := next[name]; !still {
			u.Delete(name)
		}
	}
	for name, value := range next {
		u.Set(name, value)
	}
	*v = next
}

// Tenths shows a count of tenths as a decimal.
func Tenths(n int) string { return strconv.FormatFloat(float64(n)/10, 'f', 1, 64) }

// Name returns the name of a code, counting from 0, or "" if it has none.
func Name(code int, names ...string) string {
	if code < 0 || code >= len(names) {
		return ""
	}
	return names[code]
}
