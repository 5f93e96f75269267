package scan

import (
	"fmt"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/logs"
)

// quoted writes a value in quotes. It comes from a device, and must stay one value in a file and harmless on a terminal.
func quoted(value string) string {
	if value = conf.Quote(logs.Printable(value)); strings.HasPrefix(value, `"`) {
		return value
	}
	return `"` + value + `"`
}

// Conf returns the finds as sections of ups.conf, and if wanted their warnings as comments.
func Conf(finds []Find, warnings bool) string {
	var b, notes strings.Builder
	for i, f := range finds {
		name := fmt.Sprintf("nutdev-%s%d", strings.ToLower(string(f.Bus)), i+1)
		fmt.Fprintf(&b, "[%s]\n\tdriver = %s\n", name, quoted(f.Driver))
		for _, s := range f.Settings {
			fmt.Fprintf(&b, "\t%s = %s\n", s.Name, quoted(s.Value))
		}
		if warnings && f.Warning != "" {
			fmt.Fprintf(&notes, "\n# WARNING: %s %s\n", name, f.Warning)
		}
	}
	return b.String() + notes.String()
}

// Parsable returns a line for each find.
func Parsable(finds []Find) string {
	var b strings.Builder
	for _, f := range finds {
		fmt.Fprintf(&b, "%s:driver=%s", f.Bus, quoted(f.Driver))
		for _, s := range f.Settings {
			fmt.Fprintf(&b, ",%s=%s", s.Name, quoted(s.Value))
		}
		b.WriteByte('\n')
	}
	return b.String()
}
