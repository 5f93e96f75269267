package web

import (
	"path"
	"slices"
	"strings"
)

// A risk says what an order can do to the load. All but the harmless ones must be confirmed.
type risk string

const (
	harmless  risk = "none"
	caution   risk = "caution" // also whatever is not known
	cutsPower risk = "power"
)

func matchesAny(name, patterns string) bool {
	return slices.ContainsFunc(strings.Fields(patterns), func(pattern string) bool {
		ok, _ := path.Match(pattern, strings.ToLower(name)) // the patterns are well formed
		return ok
	})
}

func commandRisk(name string) risk {
	switch {
	case matchesAny(name, "beeper.* test.panel.* test.*.stop calibrate.stop shutdown.stop load.on outlet.*load.on reset.input.minmax"):
		return harmless
	case matchesAny(name, "*shutdown* *load.off* *load.cycle* *reboot* *killpower*"):
		return cutsPower
	}
	return caution
}

func settingRisk(name string) risk {
	switch {
	case matchesAny(name, "*.desc *.description *.name ups.id *.contact *.location *.date ups.time ups.beeper.status ups.display.language"):
		return harmless
	// On many units, writing an outlet's delay starts its countdown.
	case matchesAny(name, "*.timer.* outlet.*switch outlet.*status outlet.*delay.shutdown outlet.*delay.reboot ups.status"):
		return cutsPower
	}
	return caution
}
