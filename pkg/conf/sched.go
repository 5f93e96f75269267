package conf

import (
	"cmp"
	"errors"
	"strings"
	"time"
)

// SchedConf is upssched.conf.
type SchedConf struct {
	Places
	PipeFile, LockFile string // empty for the defaults
	DebugMin           int
	Rules              []SchedRule
}

// A SchedVerb is what an AT line does.
type SchedVerb string

// The verbs.
const (
	StartTimer         SchedVerb = "START-TIMER"
	StartTimerShared   SchedVerb = "START-TIMER-SHARED"
	CancelTimer        SchedVerb = "CANCEL-TIMER"
	CancelTimerMatched SchedVerb = "CANCEL-TIMER-MATCHED"
	Execute            SchedVerb = "EXECUTE"
)

// Starts reports whether the verb starts a timer.
func (v SchedVerb) Starts() bool { return v == StartTimer || v == StartTimerShared }

// A SchedRule is one AT line.
type SchedRule struct {
	Pos   Pos
	Event Event
	UPS   string // as MONITOR names it, or "*"
	Verb  SchedVerb
	// Name is the timer's, which Script is given when it ends, or what EXECUTE gives Script.
	Name  string
	Delay time.Duration
	// Late, if not empty, is given to Script when there is no timer to cancel.
	Late string
	// Script is the CMDSCRIPT above the line, or else the file's last.
	Script string
}

// Matches reports whether the rule is for this event.
func (r SchedRule) Matches(event, ups string) bool {
	return strings.EqualFold(string(r.Event), event) && (r.UPS == "*" || r.UPS == ups)
}

// ReadSched reads upssched.conf. With an error it returns no rules.
func ReadSched(path string) (*SchedConf, Problems, error) {
	lines, problems, err := lexFile(path)
	c := &SchedConf{Places: placesOf(path, lines)}
	var script string
	applyDirectives(lines, []directive{
		textDirective("CMDSCRIPT COMMAND", &script),
		textDirective("PIPEFN FILE", &c.PipeFile),
		textDirective("LOCKFN FILE", &c.LockFile),
		intDirective("DEBUG_MIN", &c.DebugMin, 0, 99),
		{"AT EVENT UPS|* ACTION NAME [SECONDS|COMMAND]", func(args []string, pos Pos) error {
			return c.addRule(SchedRule{Pos: pos, Script: script}, args, &problems)
		}},
	}, &problems)
	for i := range c.Rules {
		c.Rules[i].Script = cmp.Or(c.Rules[i].Script, script)
	}
	if len(c.Rules) > 0 && strings.TrimSpace(script) == "" {
		problems.Addf(c.Rules[0].Pos, Broken, "the AT lines have nothing to run; add CMDSCRIPT /path/to/your/script")
		c.Rules = nil
	}
	return c, problems, err
}

func (c *SchedConf) addRule(r SchedRule, args []string, problems *Problems) (err error) {
	if r.Event, err = ParseEvent(args[0]); err != nil {
		return err
	}
	if r.Verb, err = OneOf(args[2], StartTimer, StartTimerShared, CancelTimer, CancelTimerMatched, Execute); err != nil {
		return err
	}
	last := strings.Join(args[4:], "")
	switch r.UPS, r.Name = args[1], args[3]; {
	case strings.TrimSpace(r.Name) == "":
		return errors.New("give a name that is not empty")
	case r.Verb.Starts():
		if r.Delay, err = durationFrom(last, 0); err != nil {
			return err
		}
	case r.Verb != Execute:
		r.Late = last
	case last != "":
		problems.Addf(r.Pos, Ignored, "EXECUTE takes one word, and %.40s does not count; put several in double quotes, or delay with START-TIMER", last)
	}
	if strings.ContainsAny(r.Name+r.Late, ";&|<>()`'\"") {
		problems.Addf(r.Pos, Note, "the script gets this name as text, which no shell reads; move quotes, & and other shell syntax into the script")
	}
	c.Rules = append(c.Rules, r)
	return nil
}
