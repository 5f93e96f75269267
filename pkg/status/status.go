// Package status shows each UPS and what this host will do, prints the journal, and waits for mains.
package status

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/hostport"
	"nut/pkg/internal/survey"
	"nut/pkg/logs"
	"nut/pkg/monitor"
	"nut/pkg/service"
)

// A report is what "nut status --json" prints.
type report struct {
	UPSes []device `json:"upses"`
	// Monitored says whether a monitor runs on this host, if this user can tell. Plan says what it will do.
	Monitored *bool  `json:"monitored"`
	Plan      string `json:"plan"`
}

// A device is one UPS in a report. Without current readings it has only a name and an error.
type device struct {
	Name    string      `json:"name"`
	Error   string      `json:"error,omitempty"`
	Model   string      `json:"model,omitempty"`
	Status  info.Status `json:"status,omitempty"`
	Alarm   string      `json:"alarm,omitempty"`
	Charge  *float64    `json:"charge,omitempty"`
	Runtime *float64    `json:"runtime,omitempty"`
	Load    *float64    `json:"load,omitempty"`
	Input   *float64    `json:"input_voltage,omitempty"`
	Clients []string    `json:"clients,omitempty"`
}

// Options say how to show the report.
type Options struct {
	JSON, Watch bool
	Terminal    bool // it may redraw the screen
	Colour      bool
}

// Show prints the report once or, with Watch, whenever it changes.
func Show(ctx context.Context, h service.Host, o Options) error {
	for last := ""; ; {
		f := survey.Read(h)
		r := gather(ctx, f)
		if ctx.Err() != nil {
			return nil
		}
		if len(r.UPSes) == 0 && !o.Watch {
			return cmp.Or(f.Unread, fmt.Errorf("no UPS is configured in %s, and no driver or server runs here; start with nut setup", h.Paths.Conf))
		}
		var text strings.Builder
		if o.JSON {
			_ = json.NewEncoder(&text).Encode(r) // it has nothing that cannot be encoded
		} else {
			r.write(&text, o.Colour)
		}
		if text.String() != last {
			if last = text.String(); o.Watch && o.Terminal && !o.JSON {
				fmt.Fprint(h.Stdout, "\x1b[H\x1b[2J")
			}
			if _, err := io.WriteString(h.Stdout, last); err != nil {
				return err
			}
		}
		if !o.Watch || clock.Sleep(ctx, h.Clock, time.Second) != nil {
			return nil
		}
	}
}

func gather(ctx context.Context, f *survey.Files) report {
	r := report{UPSes: []device{}}
	for _, u := range f.UPSes(ctx) {
		r.UPSes = append(r.UPSes, describe(u))
	}
	runs, known := f.Monitored()
	if known {
		r.Monitored = &runs
	}
	switch {
	case len(f.Monitor.Supplies) > 0:
		r.Plan = monitor.Plan(f.Monitor, false)
	case errors.Is(f.Unread, fs.ErrPermission):
		r.Plan = "Run as root to see what this host will do."
	case f.Unread != nil || f.Has("upsmon.conf"):
		r.Plan = "No working MONITOR line was read; nut check says why."
	case runs:
		r.Plan = "The monitor runs without upsmon.conf; its log says what it will do."
	default:
		r.Plan = "No shutdown is configured; nut setup does that."
	}
	return r
}

func describe(u survey.UPS) device {
	if u.Err != nil {
		return device{Name: u.Name, Error: hostport.Cause(u.Err).Error(), Clients: u.Clients}
	}
	v := u.Vars
	number := func(name string) *float64 {
		if n, ok := v.Number(name); ok {
			return &n
		}
		return nil
	}
	model := cmp.Or(v.Value("device.mfr"), v.Value("ups.mfr")) + " " + cmp.Or(v.Value("device.model"), v.Value("ups.model"))
	return device{
		Name: u.Name, Model: strings.Join(strings.Fields(model), " "), Status: v.Status(), Alarm: v.Value("ups.alarm"), Clients: u.Clients,
		Charge: number("battery.charge"), Runtime: number("battery.runtime"), Load: number("ups.load"), Input: number("input.voltage"),
	}
}

// A colour is a terminal's code for it.
type colour int

const (
	red    colour = 31
	green  colour = 32
	yellow colour = 33
)

// meaningOf spells a flag out. One that is not known stands for itself.
func meaningOf(flag info.Flag) (string, colour) {
	for _, m := range []struct {
		flag   info.Flag
		text   string
		colour colour
	}{
		{info.Online, "on mains", green}, {info.Charging, "charging", green}, {info.Eco, "in eco mode", green},
		{info.HighBattery, "battery high", green}, {info.Discharging, "discharging", green},
		{info.Trim, "lowering the voltage", green}, {info.Boost, "raising the voltage", green},
		{info.OnBattery, "ON BATTERY", yellow}, {info.Calibrating, "testing", yellow}, {info.Bypass, "on bypass", yellow},
		{info.ReplaceBattery, "replace the battery", yellow}, {info.Alarm, "alarm", yellow},
		{info.LowBattery, "BATTERY LOW", red}, {info.ForcedShutdown, "SHUTTING DOWN", red},
		{info.Off, "OUTPUT OFF", red}, {info.Overload, "OVERLOADED", red},
	} {
		if m.flag == flag {
			return m.text, m.colour
		}
	}
	return string(flag), green
}

// inWords spells a status out, and says how alarming it is.
func inWords(status info.Status) (string, colour) {
	var words []string
	worst := green
	for flag := range strings.FieldsSeq(string(status)) {
		text, c := meaningOf(info.Flag(flag))
		words = append(words, text)
		if c == red || worst == green {
			worst = c
		}
	}
	return cmp.Or(strings.Join(words, ", "), "no status"), worst
}

func (r report) write(w io.Writer, coloured bool) {
	paint := func(text string, c colour) string {
		if text = logs.Printable(text); coloured {
			return fmt.Sprintf("\x1b[1;%dm%s\x1b[0m", c, text)
		}
		return text
	}
	for _, u := range r.UPSes {
		state := paint(inWords(u.Status))
		if u.Error != "" {
			state = paint("NO READINGS: "+u.Error, red)
		}
		fmt.Fprintf(w, "%s: %s\n", logs.Printable(u.Name), state)
		for _, line := range u.details() {
			fmt.Fprintf(w, "  %s\n", logs.Printable(line))
		}
		fmt.Fprintln(w)
	}
	if r.Monitored != nil && !*r.Monitored {
		fmt.Fprintln(w, paint("No monitor is running, so this host is not protected.", red), "Start one with nut install or nut run.")
	}
	fmt.Fprintln(w, logs.Printable(r.Plan))
}

func (u device) details() (lines []string) {
	var battery, power []string
	if u.Charge != nil {
		filled := int(max(0, min(*u.Charge, 100))+2.5) / 5
		battery = append(battery, fmt.Sprintf("[%-20s] %g%%", strings.Repeat("#", filled), *u.Charge))
	}
	if u.Runtime != nil {
		battery = append(battery, fmt.Sprintf("%d min %02d s left", int(*u.Runtime)/60, int(*u.Runtime)%60))
	}
	if u.Load != nil {
		power = append(power, fmt.Sprintf("%g%% load", *u.Load))
	}
	if u.Input != nil {
		power = append(power, fmt.Sprintf("%g V in", *u.Input))
	}
	for _, row := range [][2]string{
		{"model", u.Model}, {"battery", strings.Join(battery, ", ")}, {"power", strings.Join(power, ", ")},
		{"alarm", u.Alarm}, {"feeds", strings.Join(u.Clients, ", ")},
	} {
		if row[1] != "" {
			lines = append(lines, fmt.Sprintf("%-8s %s", row[0], row[1]))
		}
	}
	return lines
}
