package dummy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"nut/pkg/ddl"
	"nut/pkg/info"
)

const (
	// The rest at the end of a loop that has no TIMER there.
	loopPause = time.Second
	// A step later than this, after a suspend, does not make the next ones hurry.
	lateLimit = time.Second
	// The length of a text variable that the file does not declare.
	defaultLength = 32
)

// A player is a simulated device's state as a script changes it. It does no I/O.
type player struct {
	loop   bool
	script ddl.Script
	next   int       // the step to play
	due    time.Time // when; zero if there is nothing to play

	state   info.Draft
	alarms  []string
	removed map[string]bool // variables that an empty value took away
}

// load starts a script. A whole report replaces the device; anything less is
// laid over it, so that `echo "ups.status: OB" > file` changes only that.
func (p *player) load(script ddl.Script, now time.Time) {
	report := script.Opens("driver.name")
	if report && script.Opens("ups.status") {
		*p = player{loop: p.loop}
	}
	first := p.script.Steps == nil
	if !first && script.Types == nil && script.Commands == nil && !report {
		script.Types, script.Commands = p.script.Types, p.script.Commands
	}
	p.script, p.next, p.due = script, 0, now
	if first && !report {
		for name, value := range map[string]string{"ups.mfr": "Dummy Manufacturer", "ups.model": "Dummy UPS", "ups.status": "OL"} {
			if !script.Opens(name) {
				p.set(name, value)
			}
		}
	}
	p.advance(now)
	p.declare()
}

// declare brings the commands and types into line with the script.
func (p *player) declare() {
	for _, name := range slices.Collect(p.state.Commands()) {
		p.state.DeleteCommand(name)
	}
	p.state.AddCommands(p.script.Commands...)
	_, report := p.state.Lookup(ddl.RecordedPrefix + "name")
	if p.script.Commands == nil && !report {
		p.state.AddCommands("load.off") // C NUT lists it, and clients' tests look for it
	}
	for v := range p.state.Clone().Vars() {
		p.state.SetType(v.Name, p.typeOf(v.Name, v.Value))
	}
	p.state.Delete(ddl.AllWritable)
	if p.script.Types == nil {
		p.state.Set(ddl.AllWritable, "enabled")
	}
}

// advance plays the next step if it is due, and reports whether it did.
func (p *player) advance(now time.Time) bool {
	if p.due.IsZero() || now.Before(p.due) {
		return false
	}
	if p.next == 0 {
		p.alarms = nil
	}
	step := p.script.Steps[p.next]
	for _, c := range step.Changes {
		p.apply(c)
	}
	if now.Sub(p.due) > lateLimit {
		p.due = now
	}
	p.next = (p.next + 1) % len(p.script.Steps)
	switch {
	case p.next > 0:
		p.due = p.due.Add(step.Wait)
	case !p.loop, len(p.script.Steps) == 1 && step.Wait == 0:
		p.due = time.Time{} // playing one step again changes nothing until disturb
	default:
		p.due = p.due.Add(cmp.Or(step.Wait, loopPause))
	}
	return true
}

// disturb notes a change from outside the script, which a loop will undo.
func (p *player) disturb(now time.Time) {
	if p.loop && p.due.IsZero() {
		p.due = now.Add(loopPause)
	}
}

func (p *player) apply(c ddl.Change) {
	switch rest, recorded := strings.CutPrefix(c.Name, "driver."); {
	case c.Name == "" && c.Value == "":
		p.alarms = nil
	case c.Name == "":
		if !slices.Contains(p.alarms, c.Value) {
			p.alarms = append(p.alarms, c.Value)
		}
	case c.Name == ddl.AllWritable: // from upsc's dump of another dummy
	case recorded && !strings.HasPrefix(c.Name, ddl.RecordedPrefix):
		p.set(ddl.RecordedPrefix+rest, c.Value)
	default:
		p.set(c.Name, c.Value)
	}
}

// set changes a variable. An empty value removes one that has had a value, and
// is otherwise served, since real devices report empty values too.
func (p *player) set(name, value string) {
	old, exists := p.state.Lookup(name)
	if value == "" && name != "ups.status" && (old.Value != "" || p.removed[name]) {
		if p.removed == nil {
			p.removed = make(map[string]bool)
		}
		p.removed[name] = true
		p.state.Delete(name)
		return
	}
	p.state.Set(name, value)
	if !exists {
		p.state.SetType(name, p.typeOf(name, value))
	}
}

// typeOf gives the declared type. In a file that declares none, all of the device's variables can be set.
func (p *player) typeOf(name, value string) info.Type {
	if rest, recorded := strings.CutPrefix(name, ddl.RecordedPrefix); recorded {
		name = "driver." + rest
	}
	if p.script.Types != nil {
		t := p.script.Types[name]
		if t.Text {
			t.MaxLen = cmp.Or(t.MaxLen, ddl.LongestValue)
		}
		return t
	}
	if hasPrefix(name, "driver.", "server.") {
		return info.Type{}
	}
	_, number := info.ParseNumber(value)
	if number && hasPrefix(name, "battery.", "input.", "output.", "ambient.", "ups.load", "ups.temperature", "ups.delay.", "ups.test.interval") {
		return info.Type{Writable: true}
	}
	return info.Type{Writable: true, Text: true, MaxLen: max(defaultLength, len(value))}
}

func hasPrefix(name string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// obey gives a declared command the effect that it plainly has on a real device.
func (p *player) obey(command string) {
	if !slices.Contains(p.script.Commands, command) {
		return
	}
	change := func(name, value string) {
		if _, ok := p.state.Lookup(name); ok {
			p.state.Set(name, value)
		}
	}
	const beeper = "ups.beeper.status"
	switch outlet, state, switched := strings.Cut(command, ".load."); {
	case command == "beeper.enable", command == "beeper.on", command == "beeper.toggle" && p.state.Value(beeper) != "enabled":
		change(beeper, "enabled")
	case command == "beeper.disable", command == "beeper.off", command == "beeper.toggle":
		change(beeper, "disabled")
	case command == "beeper.mute":
		change(beeper, "muted")
	case command == "load.off":
		change("ups.status", string(p.state.Status().With(info.Off)))
	case command == "load.on":
		change("ups.status", string(p.state.Status().Without(info.Off)))
	case switched && (state == "on" || state == "off"):
		change(outlet+".status", state)
	}
}
