package ddl

import (
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"nut/pkg/info"
)

// A publicVar is a variable as a report may show it.
type publicVar struct {
	line Line
	info.Type
}

func publicVars(served *info.Draft) (vars []publicVar) {
	d := Unwrap(served)
	serials := serialNumbers(d)
	for v := range d.Vars() {
		l := variable(v.Name, v.Value)
		switch {
		case !validName(v.Name), IsSecret(v.Name):
			continue
		case identifies(v.Name, v.Value):
			l.Value = mask(strings.TrimRight(v.Value, " ")) // padding before the remark would need quotes
		}
		for _, serial := range serials {
			l.Value = strings.ReplaceAll(l.Value, serial, mask(serial))
		}
		if identifies(v.Name, v.Value) && strings.Contains(l.Value, "X") {
			l.Remark.Text = "masked"
		}
		vars = append(vars, publicVar{l, v.Type})
	}
	return vars
}

func mentions(name string, words ...string) bool {
	name = strings.ToLower(name)
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(name, word) })
}

// IsSecret reports whether a variable holds a password or the like, which a report leaves out.
func IsSecret(name string) bool {
	return mentions(strings.ReplaceAll(name, "bypass", ""),
		"community", "pass", "secname", "secret", "token", "authkey", "privkey", "apikey", "login", "username")
}

func identifies(name, value string) bool {
	if name == "driver.parameter.port" { // a host, an address or a URL with a password in it
		return value != "auto" && !strings.HasPrefix(value, "/dev/")
	}
	if strings.HasPrefix(name, "driver.parameter.") && isAddress(value) {
		return true
	}
	last := name[strings.LastIndex(name, ".")+1:]
	return mentions(name, "serial", "macaddr", "ipaddr", "uuid", "hostname") || last == "contact" || last == "location"
}

func isAddress(text string) bool {
	_, alone := netip.ParseAddr(text)
	_, withPort := netip.ParseAddrPort(text)
	return alone == nil || withPort == nil
}

// serialNumbers returns those distinctive enough to be looked for in other values.
func serialNumbers(d *info.Draft) (serials []string) {
	const shortest = 6
	model := strings.TrimSpace(d.Value("ups.model"))
	for v := range d.Vars() {
		serial := strings.TrimSpace(v.Value)
		// Some devices give their model, or zeros, as a serial number.
		distinctive := len(serial) >= shortest && strings.ContainsAny(serial, "123456789") && serial != model
		if mentions(v.Name, "serial") && distinctive {
			serials = append(serials, serial)
		}
	}
	return serials
}

// mask keeps a value's length and punctuation, which tell a driver's author something.
func mask(value string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return 'X'
		}
		return r
	}, value)
}
