// Package history remembers a week of each device's readings, with its events
// and outages, in a fixed amount of memory and with few writes to the disk.
package history

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/logs"
)

const (
	sampleInterval = 5 * time.Second
	saveInterval   = time.Hour
	// An event is saved at once, since the host may be about to lose power,
	// but a flapping device earns only one such save in each saveRefill.
	saveBurst  = 4
	saveRefill = 10 * time.Minute
)

// A Recorder follows a server's devices. It is safe for concurrent use.
type Recorder struct {
	env bridge.Env

	mu      sync.Mutex
	dir     string             // empty keeps everything in memory
	devices map[string]*device // by name in lower case
	saving  chan struct{}      // holds a token while the disk is being written
	fault   logs.Fault         // the token's holder may use it
}

type device struct {
	record
	last          bridge.Reading
	seen          time.Time
	contact, lost bool
	unbroken      bool // the device has been watched since Status was read

	dir           string // where its file was looked for
	dirty, urgent bool
	readOnly      bool // its file must not be replaced
	saved         time.Time
	spent         time.Time // until when the early saves are paid off
}

// New returns a recorder that keeps its files in dir, or none if that is empty.
func New(env bridge.Env, dir string) *Recorder {
	return &Recorder{env: env, dir: dir, devices: make(map[string]*device), saving: make(chan struct{}, 1)}
}

// SetDir changes where the next saves go.
func (r *Recorder) SetDir(dir string) { r.locked(func() { r.dir = dir }) }

// Run records until ctx ends, and then saves.
func (r *Recorder) Run(ctx context.Context) {
	w := bridge.Watch(r.env.Server, r.env.Clock)
	defer w.Close()
	for live := true; live; live = w.Wait(ctx, sampleInterval) {
		r.sample()
		select {
		case r.saving <- struct{}{}:
			go r.save(false)
		default: // a slow disk holds up no reading
		}
	}
	r.sample()
	r.saving <- struct{}{}
	r.save(true)
}

func (r *Recorder) sample() {
	now, current := r.env.Clock.Now(), make(map[string]*device)
	for _, reading := range bridge.ReadAll(r.env.Server) {
		key := strings.ToLower(reading.Name)
		var d *device
		var dir string
		r.locked(func() { d, dir = r.devices[key], r.dir })
		// A file that has not been read must not be replaced, as after HISTORY memory is taken out.
		if d == nil || dir != "" && d.dir != dir {
			d = r.load(dir, key, now, d)
		}
		current[key] = d
		r.locked(func() { d.observe(now, reading) })
	}
	r.locked(func() { r.devices = current })
}

func (r *Recorder) locked(work func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	work()
}

// due reports whether to save now, and counts it as done.
func (d *device) due(now time.Time, final bool) bool {
	early := d.urgent && d.spent.Sub(now) <= (saveBurst-1)*saveRefill
	if !d.dirty || d.readOnly || !final && !early && now.Sub(d.saved) < saveInterval {
		return false
	}
	if early {
		d.spent = now.Add(max(0, d.spent.Sub(now)) + saveRefill)
	}
	d.saved, d.dirty, d.urgent = now, false, false
	return true
}

// save writes what is due, and gives the token back.
func (r *Recorder) save(final bool) {
	defer func() { <-r.saving }()
	bridge.Contain(r.env.Log, func() {
		files := make(map[string][]byte)
		r.locked(func() {
			for key, d := range r.devices {
				if r.dir != "" && d.dir == r.dir && d.due(r.env.Clock.Now(), final) {
					files[fileOf(r.dir, key)] = d.encode()
				}
			}
		})
		for path, data := range files {
			if err := replace(path, data); err != nil {
				r.fault.Raise(r.env.Log, "charts and events will not survive a restart (%v); let this user write there, or set HISTORY memory in upsd.conf", err)
			} else {
				r.fault.Clear(r.env.Log, "charts and events are being saved again")
			}
		}
	})
}

// with runs work on a device, which is an empty one if it has not been seen.
func (r *Recorder) with(name string, work func(*device)) {
	r.locked(func() {
		d := r.devices[strings.ToLower(name)]
		if d == nil {
			d = new(device)
		}
		work(d)
	})
}

// Note adds an event that the readings do not show.
func (r *Recorder) Note(name, text string) {
	r.with(name, func(d *device) { d.note(r.env.Clock.Now(), Plain, text) })
}

// LastStatus returns the status that a device last had while it could be read.
func (r *Recorder) LastStatus(name string) (s info.Status) {
	r.with(name, func(d *device) { s = d.Status })
	return s
}

// Log returns a copy of a device's events and outages.
func (r *Recorder) Log(name string) (l Log) {
	r.with(name, func(d *device) { l = Log{slices.Clone(d.Events), slices.Clone(d.Outages)} })
	return l
}

// Chart returns a device's readings and outages over the span that ends now.
func (r *Recorder) Chart(name string, span Span) (c Chart) {
	r.with(name, func(d *device) {
		c = d.rings.chart(r.env.Clock.Now(), span)
		for _, o := range d.Outages {
			if o.End.After(c.Start) {
				c.Outages = append(c.Outages, o)
			}
		}
	})
	return c
}
