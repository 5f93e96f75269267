package conf

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"nut/pkg/internal/suggest"
)

// An Event is a type of notification, by its name in upsmon.conf and NOTIFYTYPE.
type Event string

// The events that are not simply a status flag's name, or NOT before it.
const (
	EventOnline          Event = "ONLINE"
	EventOnBattery       Event = "ONBATT"
	EventLowBattery      Event = "LOWBATT"
	EventFSD             Event = "FSD"
	EventCommOK          Event = "COMMOK"
	EventCommBad         Event = "COMMBAD"
	EventNoComm          Event = "NOCOMM"
	EventNoLogin         Event = "NOLOGIN"
	EventNoParent        Event = "NOPARENT"
	EventReplaceBattery  Event = "REPLBATT"
	EventShutdown        Event = "SHUTDOWN"
	EventHostSync        Event = "SHUTDOWN_HOSTSYNC"
	EventOther           Event = "OTHER"
	EventNotOther        Event = "NOTOTHER"
	EventSuspendStarting Event = "SUSPEND_STARTING"
	EventSuspendFinished Event = "SUSPEND_FINISHED"
)

// stockMessages are NUT's texts, which sites' scripts and log filters match.
// The first %s is the UPS, and the second the detail.
func stockMessages() map[Event]string {
	return map[Event]string{
		EventOnline:          "UPS %s on line power",
		EventOnBattery:       "UPS %s on battery",
		EventLowBattery:      "UPS %s battery is low",
		EventFSD:             "UPS %s: forced shutdown in progress",
		EventCommOK:          "Communications with UPS %s established",
		EventCommBad:         "Communications with UPS %s lost",
		EventNoComm:          "UPS %s is unavailable",
		EventNoLogin:         "UPS %s: %s",
		EventNoParent:        "upsmon parent process died - shutdown impossible",
		EventReplaceBattery:  "UPS %s battery needs to be replaced",
		EventShutdown:        "Auto logout and shutdown proceeding",
		EventHostSync:        "Shutdown initiated; primary system is waiting for secondaries to log out or time out",
		EventOther:           "UPS %s: has at least one unclassified status token: [%s]",
		EventNotOther:        "UPS %s has no unclassified status tokens anymore",
		EventSuspendStarting: "The system is going to sleep",
		EventSuspendFinished: "The system has woken; readings from before its sleep no longer count",
		"CAL":                "UPS %s: calibration in progress",
		"NOTCAL":             "UPS %s: calibration finished",
		"OFF":                "UPS %s: administratively OFF or asleep",
		"NOTOFF":             "UPS %s: no longer administratively OFF or asleep",
		"BYPASS":             "UPS %s: on bypass (powered, not protecting)",
		"NOTBYPASS":          "UPS %s: no longer on bypass",
		"ECO":                "UPS %s: in ECO mode (as defined by vendor)",
		"NOTECO":             "UPS %s: no longer in ECO mode",
		"ALARM":              "UPS %s: one or more active alarms: [%s]",
		"NOTALARM":           "UPS %s is no longer in an alarm state (no active alarms)",
		"OVER":               "UPS %s: overloaded",
		"NOTOVER":            "UPS %s: no longer overloaded",
		"TRIM":               "UPS %s: trimming incoming voltage",
		"NOTTRIM":            "UPS %s: no longer trimming incoming voltage",
		"BOOST":              "UPS %s: boosting incoming voltage",
		"NOTBOOST":           "UPS %s: no longer boosting incoming voltage",
	}
}

// Events lists all events, sorted.
func Events() []Event { return slices.Sorted(maps.Keys(stockMessages())) }

// ParseEvent reads an event's name in any case.
func ParseEvent(text string) (Event, error) {
	var names []string
	for _, e := range Events() {
		if names = append(names, string(e)); strings.EqualFold(text, string(e)) {
			return e, nil
		}
	}
	return "", fmt.Errorf("there is no event %s; %s", text, suggest.Or(text, names, "use one such as ONBATT"))
}

// Channels say where a notification goes.
type Channels struct{ Syslog, Wall, Exec bool }

func parseChannels(text string) (c Channels, err error) {
	ignore := false
	for flag := range strings.FieldsFuncSeq(strings.ToUpper(text), func(r rune) bool { return r == '+' || r == ' ' }) {
		target, ok := map[string]*bool{"SYSLOG": &c.Syslog, "WALL": &c.Wall, "EXEC": &c.Exec, "IGNORE": &ignore}[flag]
		if ok {
			*target = true
		} else {
			err = errors.New("join SYSLOG, WALL and EXEC with +, or write IGNORE")
		}
	}
	if ignore {
		return Channels{}, err
	}
	return c, err
}

// Notifications is the part of upsmon.conf that says how to tell people.
type Notifications struct {
	NotifyCmd string
	Messages  map[Event]string
	Flags     map[Event]Channels
	Webhooks  []Webhook
}

// Message returns the text for an event.
func (n *Notifications) Message(e Event, ups, detail string) string {
	format, ok := n.Messages[e]
	if !ok {
		format = stockMessages()[e]
	}
	// Not a printf: the format comes from a file, and only %s and %% mean anything.
	var text strings.Builder
	for values := []string{ups, detail}; format != ""; {
		switch {
		case strings.HasPrefix(format, "%s") && len(values) > 0:
			text.WriteString(values[0])
			values, format = values[1:], format[2:]
		case strings.HasPrefix(format, "%%"):
			text.WriteByte('%')
			format = format[2:]
		default:
			text.WriteByte(format[0])
			format = format[1:]
		}
	}
	return text.String()
}

// Channels returns where an event goes.
func (n *Notifications) Channels(e Event) Channels {
	if c, ok := n.Flags[e]; ok {
		return c
	}
	switch e {
	case EventNoLogin: // no existing file names it
		c := n.Channels(EventCommBad)
		c.Syslog = true // the log has no other word of it
		return c
	case EventOnline, EventOnBattery, EventLowBattery, EventFSD, EventCommOK, EventCommBad, EventNoComm,
		EventNoParent, EventReplaceBattery, EventShutdown, "OFF", "BYPASS", "ALARM", "OVER":
		return Channels{Syslog: true, Wall: true}
	}
	return Channels{Syslog: true} // routine changes do not belong on everybody's terminal
}

// A WebhookFormat is the body that a webhook expects.
type WebhookFormat string

// The formats.
const (
	WebhookJSON  WebhookFormat = "json"
	WebhookNtfy  WebhookFormat = "ntfy"
	WebhookSlack WebhookFormat = "slack"
)

// A Webhook is a URL that is told of events.
type Webhook struct {
	Pos    Pos
	Format WebhookFormat
	URL    Secret  // it usually holds a token
	Events []Event // empty means those that go to WALL by default
}

// Wants reports whether the webhook takes the event.
func (w Webhook) Wants(e Event) bool {
	if len(w.Events) == 0 {
		return new(Notifications).Channels(e).Wall
	}
	return slices.Contains(w.Events, e)
}

func (n *Notifications) directives(problems *Problems) []directive {
	event := func(name string, pos Pos) (Event, bool) {
		e, err := ParseEvent(name)
		if err != nil {
			problems.Addf(pos, Ignored, "%v", err)
		} else if e == EventSuspendStarting {
			problems.Addf(pos, Note, "SUSPEND_STARTING is never raised, since it needs D-Bus; use a hook in /usr/lib/systemd/system-sleep")
		}
		return e, err == nil
	}
	return []directive{
		textDirective("NOTIFYCMD COMMAND", &n.NotifyCmd),
		{"NOTIFYMSG EVENT TEXT", func(args []string, pos Pos) error {
			if e, ok := event(args[0], pos); ok {
				n.Messages[e] = args[1]
			}
			return nil
		}},
		{"NOTIFYFLAG EVENT FLAGS...", func(args []string, pos Pos) (err error) {
			if e, ok := event(args[0], pos); ok {
				n.Flags[e], err = parseChannels(strings.Join(args[1:], "+"))
			}
			return err
		}},
		{"WEBHOOK json|ntfy|slack URL|FILE [EVENT...]", n.addWebhook},
	}
}

func (n *Notifications) addWebhook(args []string, pos Pos) (err error) {
	w := Webhook{Pos: pos, URL: NewSecret(args[1])}
	if w.Format, err = OneOf(args[0], WebhookJSON, WebhookNtfy, WebhookSlack); err != nil {
		return err
	}
	if strings.HasPrefix(args[1], "/") {
		if w.URL, err = ReadSecret(args[1]); err != nil {
			return err
		}
	}
	if url := w.URL.Reveal(); !strings.HasPrefix(url, "http://") && !strings.HasPrefix(url, "https://") {
		return errors.New("start the URL with https:// or http://, or give the full path of a file that holds it")
	}
	for _, name := range args[2:] {
		if name == "=" {
			return errors.New("put the URL in double quotes")
		}
		e, err := ParseEvent(name)
		if err != nil {
			return err
		}
		w.Events = append(w.Events, e)
	}
	n.Webhooks = append(n.Webhooks, w)
	return nil
}
