package qx

import (
	"fmt"
	"slices"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// A tuning is a setting in the unit for which NUT has no variable. It is logged
// at the start, and written if ups.conf asks for another value.
type tuning struct {
	option string
	query  query
	field  int
	layout string // of the order, with a verb for the number
	within info.Range
	names  []string // if set, the option takes the name of the number
	only   []string // if set, the option takes just these numbers
}

func (p *pass) tune(t tuning) {
	wanted, configured := p.env.Options.String(t.option, ""), p.env.Options.Has(t.option)
	fields := p.read(t.query)
	if fields == nil || whole(fields[t.field]) == "" {
		p.lacks(t.option)
		return
	}
	current, shown := number(fields[t.field]), fields[t.field]
	n, valid := info.ParseNumber(wanted)
	limits := fmt.Sprintf("%d to %d", t.within.Min, t.within.Max)
	switch {
	case t.names != nil:
		n, valid = float64(indexFold(t.names, wanted)), true
		shown, limits = named(t.names...)(shown), strings.Join(t.names, ", ")
	case t.only != nil:
		valid, limits = slices.Contains(t.only, wanted), strings.Join(t.only, ", ")
	}
	p.env.Log.Infof("the UPS has %s = %s, and takes %s", t.option, shown, limits)
	switch {
	case !configured || valid && n == current:
	case !valid || n < float64(t.within.Min) || n > float64(t.within.Max):
		p.env.Log.Warnf("%s is not applied, since this UPS takes %s", t.option, limits)
	default:
		p.apply(t.option, fmt.Sprintf(t.layout, n))
	}
}

func indexFold(names []string, name string) int {
	return slices.IndexFunc(names, func(s string) bool { return strings.EqualFold(s, name) })
}

func (p *pass) lacks(option string) {
	if p.lost == nil && p.env.Options.Has(option) {
		p.env.Log.Warnf("%s has no effect, since this UPS has no such setting; remove it", option)
	}
}

func (p *pass) apply(option, order string) {
	if p.lost != nil {
		return
	}
	switch err := p.order(order); {
	case fatal(err):
		p.lost = err
	case err != nil:
		p.env.Log.Warnf("%s is not applied: %v", option, err)
	default:
		p.env.Log.Noticef("%s is applied to the UPS", option)
	}
}

// misfits returns the configured options that belong to other protocols than p.
func misfits(o *driver.Options, p *protocol) (names []string) {
	for _, name := range slices.Concat([]string{"norating", "novendor", "pins_shutdown_mode"}, voltronicOptions()) {
		if o.Has(name) && !slices.Contains(p.options, name) {
			names = append(names, name)
		}
	}
	return names
}
