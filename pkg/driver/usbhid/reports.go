package usbhid

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/hid"
	"nut/pkg/logs"
	"nut/pkg/port/usb"
)

const (
	reportWait = 2 * time.Second
	// A report's values are withdrawn when this many reads in a row have failed.
	maxMisses = 2
	// After this many time-outs in a row the unit has stopped answering.
	maxTimeouts = 2
	// A report that has never come is asked for this many times less often.
	absentRest = 10
	// The packet size of a low-speed control pipe, to which some firmware pads its replies.
	paddedLength = 8
)

// reports holds what was last read from a unit, and reads each report at most once a round.
type reports struct {
	device usb.Device
	iface  uint8
	clock  clock.Clock
	log    *logs.Logger
	rest   time.Duration // how long a failing report is left alone

	asDeclared bool    // cut values to their declared range
	passive    bool    // ask for nothing, and rely on interrupt reports
	long       bool    // replies may be longer than declared
	forbidden  []uint8 // reports that upset the unit

	slots    map[string]*slot
	polled   map[uint8]*report
	inputs   map[uint8]*input
	strings  map[int64]string
	language uint16

	round    round
	answered round // the last in which anything came
	timeouts int
	gone     bool
}

// A round is one call of Status together with the readings that follow it.
type round int64

// Two rounds from which data will do.
const (
	cached round = 0 // causes no traffic
	once   round = 1 // reads a report that has never been tried
)

type report struct {
	hid.Report
	length int
	slots  []*slot

	data    []byte // nil if there is none, or it is too old
	tried   round
	err     error // of the last try
	misses  int
	came    bool // at least once
	resting time.Time
}

// A slot is the place of one path's value, which may come from a polled or an interrupt report.
type slot struct {
	field  *hid.Field
	report *report

	from  *hid.Field // the field that raw came in, or nil if there is no value
	raw   uint32
	fresh round
}

func (s *slot) known() bool { return s.from != nil }

// An input is an interrupt report.
type input struct {
	length int
	fields []*hid.Field
	slots  []*slot // for each of the fields
}

// shortPath leaves out the UPS collection, and any that encloses it.
func shortPath(names hid.Names, path hid.Path) string {
	return names.Format(path[slices.Index(path, hid.UPS)+1:])
}

func (r *reports) index(d *hid.Descriptor, fields []*hid.Field, names hid.Names) {
	r.slots, r.polled, r.inputs = make(map[string]*slot), make(map[uint8]*report), make(map[uint8]*input)
	r.strings, r.round = make(map[int64]string), once
	kind := usb.FeatureReport
	if r.passive || !slices.ContainsFunc(fields, func(f *hid.Field) bool { return f.Kind == kind && isSource(f) }) {
		kind = usb.InputReport
	}
	for _, f := range fields {
		path := shortPath(names, f.Path)
		if f.Kind != kind || slices.Contains(r.forbidden, f.ID) {
			continue
		}
		if r.polled[f.ID] == nil {
			r.polled[f.ID] = &report{Report: f.Report, length: d.Length(f.Report)}
		}
		if rep := r.polled[f.ID]; r.slots[path] == nil {
			r.slots[path] = &slot{field: f, report: rep}
			rep.slots = append(rep.slots, r.slots[path])
		}
	}
	for _, f := range fields {
		if f.Kind != usb.InputReport {
			continue
		}
		if r.inputs[f.ID] == nil {
			r.inputs[f.ID] = &input{length: d.Length(f.Report)}
		}
		if in, s := r.inputs[f.ID], r.slots[shortPath(names, f.Path)]; s != nil && !slices.Contains(in.slots, s) {
			in.fields, in.slots = append(in.fields, f), append(in.slots, s)
		}
	}
}

func (r *reports) deaf() bool { return r.gone || r.timeouts >= maxTimeouts }

// askAgain gives a unit that seems deaf one more request in which to answer.
func (r *reports) askAgain() { r.timeouts = min(r.timeouts, maxTimeouts-1) }

// fetch reads a report unless that was tried in the given round or since, or it is resting.
func (r *reports) fetch(rep *report, since round) {
	if !r.clock.Now().Before(rep.resting) {
		r.insist(rep, since)
	}
}

// insist is fetch for a report that is needed even though it has been failing.
func (r *reports) insist(rep *report, since round) {
	if r.passive || rep.tried >= since || r.deaf() {
		return
	}
	data, err := r.get(rep)
	if err != nil && rep.misses == 0 && !errors.Is(err, usb.ErrTimeout) && !r.gone {
		data, err = r.get(rep)
	}
	if rep.tried, rep.err = r.round, err; err != nil {
		r.miss(rep)
		return
	}
	rep.data, rep.misses, rep.came, rep.resting, r.answered = data, 0, true, time.Time{}, r.round
	for _, s := range rep.slots {
		// Replies are often shorter than declared. What is wholly there counts.
		if !r.store(s, s.field, data) {
			s.from = nil
		}
	}
}

func (r *reports) store(s *slot, f *hid.Field, data []byte) bool {
	raw, ok := f.Bits(data)
	if ok {
		s.from, s.raw, s.fresh = f, raw, r.round
	}
	return ok
}

func (r *reports) miss(rep *report) {
	if rep.misses++; rep.misses == 1 {
		r.log.Debugf(2, "report %#02x: %v", rep.ID, rep.err)
	}
	if rep.misses < maxMisses && (rep.came || !errors.Is(rep.err, usb.ErrTimeout)) {
		return
	}
	rep.data, rep.resting = nil, r.clock.Now().Add(r.rest)
	if !rep.came {
		rep.resting = r.clock.Now().Add(absentRest * r.rest)
	}
	for _, s := range rep.slots {
		s.from = nil
	}
}

func (r *reports) control(request usb.Setup, data []byte) (int, error) {
	n, err := r.device.Control(request, data, reportWait)
	r.gone = r.gone || errors.Is(err, usb.ErrGone)
	if r.timeouts++; !errors.Is(err, usb.ErrTimeout) {
		r.timeouts = 0
	}
	return n, err
}

func (r *reports) get(rep *report) ([]byte, error) {
	length := rep.length
	if r.long {
		length = (length + paddedLength - 1) / paddedLength * paddedLength
	}
	data := make([]byte, length)
	n, err := r.control(usb.GetReport(rep.Kind, rep.ID, r.iface), data)
	switch {
	case errors.Is(err, usb.ErrOverflow):
		r.long = true
		return nil, err
	case err != nil:
		return nil, err
	case n == 0 || rep.ID != 0 && (n == 1 || data[0] != rep.ID):
		return nil, errors.New("the reply is not the report that was asked for")
	}
	r.log.Debugf(3, "read % x", data[:n])
	return data[:n], nil
}

// put writes one field, and keeps the rest of its report as it is.
func (r *reports) put(s *slot, logical int64) error {
	rep := s.report
	r.round++
	r.timeouts = 0
	r.insist(rep, r.round)
	if rep.data == nil && len(rep.slots) > 1 {
		return fmt.Errorf("report %#02x holds other settings, and cannot be read first", rep.ID)
	}
	data := make([]byte, rep.length)
	if copy(data, rep.data); rep.ID != 0 {
		data[0] = rep.ID
	}
	for _, neighbour := range rep.slots {
		disarm(neighbour.field, rep.data, data)
	}
	s.field.Put(data, logical)
	r.log.Debugf(2, "write % x", data)
	var err error
	for range 3 {
		// Units fail single requests at random, and the same write twice does no harm.
		if _, err = r.control(usb.SetReport(usb.FeatureReport, rep.ID, r.iface), data); err == nil || r.deaf() {
			break
		}
	}
	if err == nil {
		rep.data = data // so that the next write does not undo this one if its read fails
	}
	return err
}

// disarm keeps a reading from becoming an order when its report is written
// back: a timer of 0 that is idle, or that a short reply left out, would cut the
// load, and a test's result would start a test.
func disarm(f *hid.Field, read, report []byte) {
	const reboot, shutdown, test = 0x840055, 0x840057, 0x840058
	switch raw, came := f.Bits(read); f.Usage() {
	case reboot, shutdown:
		if !came || raw == 0 && f.Logical.Min < 0 {
			f.Put(report, -1)
		}
	case test:
		f.Put(report, 0)
	}
}

// stringAt returns the string with the given index, or "" if it cannot be read.
func (r *reports) stringAt(index int64) string {
	text, known := r.strings[index]
	if known || index < 1 || index > 255 || r.deaf() {
		return text
	}
	if r.language == 0 {
		r.language = usb.Language(r.device, reportWait)
	}
	for range maxMisses {
		var err error
		if text, err = usb.ReadString(r.device, uint8(index), r.language, reportWait); err == nil || errors.Is(err, usb.ErrTimeout) {
			break
		}
	}
	r.strings[index] = strings.TrimRight(text, "\n")
	return r.strings[index]
}
