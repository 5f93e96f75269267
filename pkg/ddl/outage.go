package ddl

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"nut/pkg/info"
)

// An Outage is the length of each phase of a power cut.
type Outage struct{ Mains, Battery, Low time.Duration }

// Sequence returns the dump followed by a power cut. Only variables that the
// device has are changed, so looping back to the top restores the mains.
func (o Outage) Sequence(f *File) ([]byte, error) {
	if err := f.Problems.Err(); err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(f.Lines, func(l Line) bool { return l.Kind == Timer }); i >= 0 {
		return nil, fmt.Errorf("%v: this is a sequence already; give a dump without TIMER lines", f.Pos(f.Lines[i]))
	}
	r := f.Report()
	if len(r.Vars) == 0 {
		return nil, fmt.Errorf("%s has no variables; make a dump with nut ddl dump", f.Path)
	}
	mains, battery := outageStatuses(info.Status(r.Value("ups.status")))
	out := opening(f, mains)

	const stages = 5
	lines := []Line{
		{Kind: Blank}, {Kind: Timer, Delay: o.Mains},
		comment("The mains fails."), variable("ups.status", string(battery.With(info.Discharging))),
	}
	for _, l := range r.Vars {
		if _, ok := info.ParseNumber(l.Value); ok && measuresMains(l.Name) {
			lines = append(lines, variable(l.Name, formatLike(l.Value, 0)))
		}
	}
	for stage := range stages {
		lines = append(lines, drained(r, float64(stage)/stages)...)
		lines = append(lines, Line{Kind: Timer, Delay: o.Battery / stages})
	}
	lines = append(lines, comment("The battery is low."), variable("ups.status", string(battery.With(info.LowBattery, info.Discharging))))
	lines = append(lines, drained(r, 1)...)
	lines = append(lines, Line{Kind: Timer, Delay: o.Low})
	return append(out, formatLines(lines...)...), nil
}

// outageStatuses returns the status before and during the cut. A dump taken in
// trouble starts healthy, or the sequence would open with a shutdown.
func outageStatuses(dumped info.Status) (mains, battery info.Status) {
	mains = dumped
	for _, flag := range []info.Flag{info.OnBattery, info.LowBattery, info.Discharging, info.Off, info.ForcedShutdown, info.Calibrating} {
		mains = mains.Without(flag)
	}
	battery = info.Status(info.OnBattery).WithIf(dumped.Has(info.ReplaceBattery), info.ReplaceBattery)
	if dumped.Has(info.Alarm) {
		battery = battery.Prefixed(info.Alarm)
	}
	return mains.Prefixed(info.Online), battery
}

// opening returns the file as UTF-8 text with the given status.
func opening(f *File, status info.Status) (out []byte) {
	found := false
	for _, l := range f.Lines {
		if l.Kind == Variable && l.Name == "ups.status" {
			if found = true; l.Value != string(status) {
				l.Source = variable(l.Name, string(status)).String()
			}
		}
		out = append(append(out, l.Source...), '\n')
	}
	if !found {
		out = append(out, formatLines(variable("ups.status", string(status)))...)
	}
	return out
}

func measuresMains(name string) bool {
	return strings.HasPrefix(name, "input.") && !strings.HasPrefix(name, "input.transfer.") &&
		slices.Contains([]string{"voltage", "frequency", "current", "power", "realpower"}, name[strings.LastIndex(name, ".")+1:])
}

// drained returns the battery's readings a fraction of the way to low. At 1
// they are just under the device's own limits, so that ignorelb agrees with LB.
func drained(r *Report, fraction float64) (lines []Line) {
	for _, gauge := range []struct {
		name        string
		share, step float64 // of the full reading that is low, where no limit is given; how far under a limit to go
	}{{"battery.charge", 0.1, 1}, {"battery.runtime", 0.1, 1}, {"battery.voltage", 0.82, 0}} {
		text := r.Value(gauge.name)
		full, ok := info.ParseNumber(text)
		if !ok || full <= 0 || fraction == 0 {
			continue
		}
		low, ok := info.ParseNumber(r.Value(gauge.name + ".low"))
		if !ok || low <= 0 {
			low = full * gauge.share
		}
		if fraction == 1 {
			low -= gauge.step
		}
		low = max(0, min(low, full))
		lines = append(lines, variable(gauge.name, formatLike(text, full-(full-low)*fraction)))
	}
	return lines
}

// formatLike writes n with as many decimals as the device uses.
func formatLike(model string, n float64) string {
	_, decimals, _ := strings.Cut(strings.TrimSpace(model), ".")
	return strconv.FormatFloat(n, 'f', len(decimals), 64)
}
