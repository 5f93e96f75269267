package web

import (
	"strings"
	"time"

	"nut/pkg/internal/describe"
)

// A device is a reading as the interface shows it.
type device struct {
	Name        string            `json:"name"`
	Description string            `json:"description"`
	State       string            `json:"state"`
	Problem     string            `json:"problem,omitempty"`
	Confirmed   time.Time         `json:"confirmed,omitzero"`
	Status      []string          `json:"status"`
	Forced      bool              `json:"forced_shutdown"`
	Watts       *float64          `json:"watts,omitempty"`
	Load        *float64          `json:"load,omitempty"`
	Clients     []string          `json:"clients"`
	Variables   map[string]string `json:"variables"`

	Details  map[string]detail `json:"details,omitzero"`
	Commands []command         `json:"commands,omitzero"`
}

type detail struct {
	Description string   `json:"description"`
	Writable    bool     `json:"writable,omitempty"`
	Risk        risk     `json:"risk,omitempty"`
	MaxLength   int      `json:"max_length,omitempty"`
	Enum        []string `json:"enum,omitempty"`
	Ranges      [][2]int `json:"ranges,omitempty"`
}

type command struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	Risk        risk   `json:"risk"`
}

func (r reading) summary() device {
	d := device{
		Name: r.Name, Description: r.Desc, State: r.State().String(), Problem: r.problem, Confirmed: r.Confirmed.UTC(),
		Status: strings.Fields(strings.ToUpper(string(r.Status()))), Forced: r.Forced, Clients: append([]string{}, r.Clients...), Variables: r.Values(),
	}
	if watts, ok := r.Watts(); ok {
		d.Watts = &watts
	}
	if load, ok := r.Load(); ok {
		d.Load = &load
	}
	return d
}

func (r reading) detailed() device {
	d := r.summary()
	d.Details, d.Commands = make(map[string]detail), []command{}
	for v := range r.Vars() {
		x := detail{Description: describe.Variable(v.Name)}
		if v.Writable {
			x.Writable, x.Risk, x.MaxLength, x.Enum = true, settingRisk(v.Name), v.MaxLen, v.Enum
			for _, span := range v.Ranges {
				x.Ranges = append(x.Ranges, [2]int{span.Min, span.Max})
			}
		}
		d.Details[v.Name] = x
	}
	for name := range r.Commands() {
		d.Commands = append(d.Commands, command{name, describe.Command(name), commandRisk(name)})
	}
	return d
}

type deviceList struct {
	Time    time.Time `json:"time"`
	Devices []device  `json:"devices"`
}

func listOf(readings []reading, now time.Time) deviceList {
	list := deviceList{now.UTC(), []device{}}
	for _, r := range readings {
		list.Devices = append(list.Devices, r.summary())
	}
	return list
}
