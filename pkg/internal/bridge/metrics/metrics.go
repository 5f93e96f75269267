// Package metrics renders devices for Prometheus, under the names of both
// DRuggeri's nut_exporter (network_ups_tools_…) and HON95's prometheus-nut-exporter (nut_…).
package metrics

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/describe"
	"nut/pkg/version"
)

// ContentType is that of Prometheus's text format.
const ContentType = "text/plain; version=0.0.4; charset=utf-8"

// A page collects samples, which the format wants grouped by name.
type page struct {
	families map[string][]byte
	written  map[string]bool // name and labels; a repeat would fail the scrape
}

// Render returns the devices in Prometheus's text format. Those without readings say only that.
func Render(readings []bridge.Reading, now time.Time) []byte {
	p := page{make(map[string][]byte), make(map[string]bool)}
	p.add("nut_exporter_info", "This program's version.", 1, "version", version.Number)
	p.add("nut_server_info", "The version of NUT that this server stands in for.", 1, "version", version.NUT)
	p.add("nut_info", "The older name of nut_server_info.", 1, "version", version.NUT)
	table := scaledNames()
	for _, r := range readings {
		p.add("nut_up", "Whether the device's readings are current.", bit(r.Fresh()), "ups", r.Name)
		p.add("nut_forced_shutdown", "Whether the hosts are told to shut down.", bit(r.Forced), "ups", r.Name)
		p.add("nut_clients", "Hosts that are logged in to the device.", float64(len(r.Clients)), "ups", r.Name)
		if !r.Confirmed.IsZero() {
			age := max(0, now.Sub(r.Confirmed)).Round(time.Millisecond)
			p.add("nut_data_age_seconds", "Time since the readings were last confirmed.", age.Seconds(), "ups", r.Name)
		}
		if r.Fresh() {
			p.addRaw(r)
			p.addScaled(r, table)
			p.addInfo(r)
		}
	}
	var text []byte
	for _, name := range slices.Sorted(maps.Keys(p.families)) {
		text = append(text, p.families[name]...)
	}
	return text
}

func bit(on bool) float64 {
	if on {
		return 1
	}
	return 0
}

func escape(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(strings.ToValidUTF8(text, "?"), `\`, `\\`), "\n", `\n`)
}

// add writes one gauge; labels are names and values in turn.
func (p page) add(name, help string, value float64, labels ...string) {
	var pairs []string
	for pair := range slices.Chunk(labels, 2) {
		pairs = append(pairs, pair[0]+`="`+strings.ReplaceAll(escape(pair[1]), `"`, `\"`)+`"`)
	}
	series := name + "{" + strings.Join(pairs, ",") + "}"
	if p.written[series] {
		return
	}
	p.written[series] = true
	if p.families[name] == nil {
		p.families[name] = fmt.Appendf(nil, "# HELP %s %s\n# TYPE %[1]s gauge\n", name, escape(help))
	}
	p.families[name] = append(p.families[name], series+" "+strconv.FormatFloat(value, 'g', 12, 64)+"\n"...)
}

// addFlags gives 1 for each word of the status and 0 for the usual others. No status gives no zeros.
func (p page) addFlags(r bridge.Reading, name, label, usual string) {
	if r.Status() == "" {
		return
	}
	for flag := range strings.FieldsSeq(usual + " " + strings.ToUpper(string(r.Status()))) {
		p.add(name, "Whether ups.status holds the word.", bit(r.Status().Has(info.Flag(flag))), "ups", r.Name, label, flag)
	}
}

func helpFor(variable string) string {
	return cmp.Or(describe.Variable(variable), "NUT's variable "+variable)
}

// addRaw gives each numeric variable, unscaled, under its own name.
func (p page) addRaw(r bridge.Reading) {
	const prefix = "network_ups_tools_"
	p.addFlags(r, prefix+"ups_status", "flag", "OL OB LB HB RB CHRG DISCHRG BYPASS CAL OFF OVER TRIM BOOST FSD SD")
	labels := []string{"ups", r.Name, "model", r.Identity("model"), "mfr", r.Identity("mfr"), "serial", r.Identity("serial")}
	for field := range strings.FieldsSeq("type description contact location part macaddr") {
		labels = append(labels, field, r.Value("device."+field))
	}
	p.add(prefix+"device_info", "The device's identity.", 1, labels...)
	for v := range r.Vars() {
		name := strings.Map(func(c rune) rune {
			if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' {
				return c
			}
			return '_'
		}, v.Name)
		if n, ok := numberOf(v.Value); ok && name != "ups_status" && name != "device_info" {
			p.add(prefix+name, helpFor(v.Name), n, "ups", r.Name)
		}
	}
}

func numberOf(value string) (float64, bool) {
	switch strings.ToLower(value) {
	case "on", "enabled", "true", "active", "activated":
		return 1, true
	case "off", "disabled", "false", "inactive", "deactivated":
		return 0, true
	}
	return info.ParseNumber(value)
}
