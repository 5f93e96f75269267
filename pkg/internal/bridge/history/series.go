package history

import (
	"math"
	"time"

	"nut/pkg/internal/bridge"
)

// A Span is how far back a chart reaches.
type Span int

// The spans.
const (
	Hour Span = iota
	Day
	Week
	spans
)

// ParseSpan reads "hour", "day" or "week".
func ParseSpan(text string) (Span, bool) {
	span, ok := map[string]Span{"hour": Hour, "day": Day, "week": Week}[text]
	return span, ok
}

// points is the length of every ring: about one for each pixel of a small chart.
const points = 360

func (s Span) step() int64 { return [spans]int64{3600, 24 * 3600, 7 * 24 * 3600}[s] / points }

// The quantities that are charted. Their order is part of the file's format.
const (
	charge = iota
	runtime
	load
	input
	power
	temperature
	quantities
)

func measure(r bridge.Reading, quantity int) (float64, bool) {
	switch quantity {
	case power:
		return r.Watts()
	case load:
		return r.Load()
	}
	for _, name := range [quantities][]string{
		charge: {"battery.charge"}, runtime: {"battery.runtime"},
		input:       {"input.voltage", "input.L1-N.voltage", "input.L1.voltage", "input.L1-L2.voltage", "input.1.voltage"},
		temperature: {"ups.temperature", "battery.temperature", "ambient.temperature"},
	}[quantity] {
		if n, ok := r.Number(name); ok {
			return n, true
		}
	}
	return 0, false
}

// A cell sums up one quantity over one step. The extremes keep a short sag visible in a week's chart.
type cell struct{ Count, Mean, Min, Max float32 }

func (c *cell) add(v float32) {
	if c.Count++; c.Count == 1 {
		c.Min, c.Max = v, v
	}
	c.Mean += (v - c.Mean) / c.Count
	c.Min, c.Max = min(c.Min, v), max(c.Max, v)
}

// A bucket names its step, so that gaps and a clock that jumps need no bookkeeping.
type bucket struct {
	Step  uint32 // since 1970
	Cells [quantities]cell
}

type rings [spans][points]bucket

func (rs *rings) add(now time.Time, r bridge.Reading) {
	for quantity := range quantities {
		v, ok := measure(r, quantity)
		if !ok || math.Abs(v) > 1e12 {
			continue
		}
		for span := range spans {
			step := uint32(now.Unix() / span.step())
			b := &rs[span][step%points]
			if b.Step != step {
				*b = bucket{Step: step}
			}
			b.Cells[quantity].add(float32(v))
		}
	}
}

// A Point is the mean, the least and the most of a step. It is nil where nothing was read.
type Point *[3]float32

// A Chart is a device's past over one span.
type Chart struct {
	Start   time.Time          `json:"start"`
	Step    int64              `json:"step"` // seconds
	Series  map[string][]Point `json:"series"`
	Outages []Outage           `json:"outages"`
}

func (rs *rings) chart(now time.Time, span Span) Chart {
	first := now.Unix()/span.step() - points + 1
	c := Chart{Start: time.Unix(first*span.step(), 0).UTC(), Step: span.step(), Series: make(map[string][]Point), Outages: []Outage{}}
	for quantity, name := range [quantities]string{"charge", "runtime", "load", "input_voltage", "power", "temperature"} {
		for i := range points {
			step := uint32(first + int64(i))
			b := &rs[span][step%points]
			if cell := b.Cells[quantity]; b.Step == step && cell.Count > 0 {
				if c.Series[name] == nil {
					c.Series[name] = make([]Point, points)
				}
				c.Series[name][i] = &[3]float32{cell.Mean, cell.Min, cell.Max}
			}
		}
	}
	return c
}
