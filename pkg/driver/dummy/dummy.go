// Package dummy is dummy-ups: a device played from a .dev or .seq file, or repeated from another server.
package dummy

import (
	"context"
	"path/filepath"
	"strings"
	"sync"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// The values of the mode option.
const (
	modeOnce     = "dummy-once"
	modeLoop     = "dummy-loop"
	modeLegacy   = "dummy" // the same as modeLoop
	modeRepeater = "repeater"
)

// Specs describes the family's drivers.
func Specs() []driver.Spec {
	return []driver.Spec{{
		Name: "dummy-ups", Title: "a device simulated from a file, or repeated from another server", Version: "1.0",
		Simulated: true,
		Options: []driver.Option{
			{Name: "mode", Help: "dummy-once, dummy-loop or repeater (default: once for a .dev file, repeater for ups@host, else loop)"},
			{Name: "repeater_disable_strict_start", Kind: driver.Flag, Help: "keep running while the source cannot be read, as a repeater always does"},
			{Name: "username", Kind: driver.Secret, Help: "the source's user, for passing on commands and settings"},
			{Name: "password", Kind: driver.Secret, Help: "that user's password"},
		},
		New: newDevice,
	}}
}

func newDevice(env driver.Env) (driver.Device, error) {
	mode := env.Options.Choice("mode", modeFor(env.Port), modeOnce, modeLoop, modeLegacy, modeRepeater)
	if mode == modeRepeater {
		return newRepeater(env)
	}
	for _, name := range []string{"repeater_disable_strict_start", "username", "password"} {
		if env.Options.Has(name) {
			env.Options.Warn(name, "only a repeater uses this; remove it, or set port to ups@host")
		}
	}
	return newSimulator(env, mode)
}

func modeFor(port string) string {
	switch ext := strings.ToLower(filepath.Ext(port)); {
	case strings.Contains(port, "@") && !strings.Contains(port, "/"): // first, since .dev ends host names too
		return modeRepeater
	case ext == ".dev":
		return modeOnce
	case ext == ".seq":
		return modeLoop
	}
	return modeLegacy
}

// alertedPace is slow, even in an outage, since every change comes as an alert.
func alertedPace() driver.Pace { return driver.Pace{Mains: watchedCheck, Battery: watchedCheck} }

// background runs a loop until stop is called, which waits for it to return.
func background(ctx context.Context, run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

// mirror makes u hold just what d holds.
func mirror(u *driver.Update, d *info.Draft) {
	old := u.Clone()
	for v := range old.Vars() {
		if _, ok := d.Lookup(v.Name); !ok {
			u.Delete(v.Name)
		}
	}
	for name := range old.Commands() {
		if !d.HasCommand(name) {
			u.DeleteCommand(name)
		}
	}
	for v := range d.Vars() {
		u.Set(v.Name, v.Value)
		u.SetType(v.Name, v.Type)
	}
	for name := range d.Commands() {
		u.AddCommands(name)
	}
}
