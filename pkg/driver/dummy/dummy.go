// Package dummy is dummy-ups: a device played from a .dev or .seq file, or repeated from another server.
package dummy

import (
	"errors"
	"path/filepath"
	"strings"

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
			{Name: "repeater_disable_strict_start", Kind: driver.Flag, NoEffect: "a repeater always waits for its source, so the line can go"},
		},
		New: newDevice,
	}}
}

func newDevice(env driver.Env) (driver.Device, error) {
	mode := env.Options.Choice("mode", modeFor(env.Port), modeOnce, modeLoop, modeLegacy, modeRepeater)
	if mode == modeRepeater {
		return nil, errors.New("repeater mode is not available; set port to a .dev or .seq file")
	}
	return newSimulator(env, mode)
}

func modeFor(port string) string {
	switch ext := strings.ToLower(filepath.Ext(port)); {
	case strings.Contains(port, "@") && !strings.Contains(port, "/"):
		return modeRepeater
	case ext == ".dev":
		return modeOnce
	case ext == ".seq":
		return modeLoop
	}
	return modeLegacy
}

// signal wakes whoever waits on a channel with a buffer of one.
func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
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
