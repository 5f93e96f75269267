package mqtt

import (
	"cmp"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"strings"

	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/version"
)

// identifier returns a name in the characters that Home Assistant allows. Names that differ stay different.
func identifier(name string) string {
	id := strings.Map(func(c rune) rune {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' {
			return c
		}
		return '_'
	}, name)
	if id != name {
		id += fmt.Sprintf("_%04x", uint16(crc32.ChecksumIEEE([]byte(name))))
	}
	return id
}

// An entity is a discovery message.
type entity struct {
	component, key string

	Name       string `json:"name"`
	Template   string `json:"value_template"`
	Class      string `json:"device_class,omitempty"`
	Unit       string `json:"unit_of_measurement,omitempty"`
	StateClass string `json:"state_class,omitempty"`
	Category   string `json:"entity_category,omitempty"`

	UniqueID     string         `json:"unique_id"`
	StateTopic   string         `json:"state_topic"`
	ExpireAfter  int            `json:"expire_after"`
	Availability []availability `json:"availability"`
	Mode         string         `json:"availability_mode"`
	Device       identity       `json:"device"`
	Origin       identity       `json:"origin"`
}

type availability struct {
	Topic string `json:"topic"`
}

type identity struct {
	Identifiers  []string `json:"identifiers,omitempty"`
	Name         string   `json:"name"`
	Manufacturer string   `json:"manufacturer,omitempty"`
	Model        string   `json:"model,omitempty"`
	Version      string   `json:"sw_version,omitempty"`
}

// discovery returns the messages, by topic, for the entities that the device has now.
func (p *Publisher) discovery(id string, r bridge.Reading) map[string]string {
	if p.config.Discovery == "none" || !r.Fresh() {
		return nil
	}
	messages, device := make(map[string]string), "nut_"+p.config.Node+"_"+id
	for _, e := range append(sensors(r), flags(r)...) {
		e.UniqueID, e.StateTopic, e.ExpireAfter = device+"_"+e.key, p.topic(id, "state"), int(expiry.Seconds())
		e.Availability, e.Mode = []availability{{p.topic("status")}, {p.topic(id, "availability")}}, "all"
		e.Device = identity{[]string{device}, cmp.Or(r.Desc, r.Name), r.Identity("mfr"), r.Identity("model"), r.Value("ups.firmware")}
		e.Origin = identity{Name: "nut", Version: version.Number}
		text, _ := json.Marshal(e) // strings and whole numbers always marshal
		messages[p.config.Discovery+"/"+e.component+"/"+device+"/"+e.key+"/config"] = string(text)
	}
	return messages
}

type measure struct{ variable, name, class, unit string }

func measures(r bridge.Reading) []measure {
	table := []measure{
		{"battery.charge", "Battery charge", "battery", "%"},
		{"battery.runtime", "Runtime", "duration", "s"},
		{"battery.voltage", "Battery voltage", "voltage", "V"},
		{"battery.temperature", "Battery temperature", "temperature", "°C"},
		{"ups.load", "Load", "", "%"},
		{"ups.power", "Apparent power", "apparent_power", "VA"},
		{"ups.temperature", "Temperature", "temperature", "°C"},
		{"ambient.temperature", "Ambient temperature", "temperature", "°C"},
		{"ambient.humidity", "Ambient humidity", "humidity", "%"},
	}
	for _, side := range []string{"Input", "Output"} {
		v := strings.ToLower(side) + "."
		table = append(table, measure{v + "voltage", side + " voltage", "voltage", "V"},
			measure{v + "current", side + " current", "current", "A"}, measure{v + "frequency", side + " frequency", "frequency", "Hz"})
		for _, l := range []string{"L1", "L2", "L3"} {
			table = append(table, measure{v + l + "-N.voltage", side + " " + l + " voltage", "voltage", "V"},
				measure{v + l + ".current", side + " " + l + " current", "current", "A"})
		}
	}
	for _, n := range outlets(r) {
		table = append(table, measure{"outlet." + n + ".realpower", "Outlet " + n + " power", "power", "W"})
	}
	return table
}

// outlets returns the outlets' numbers. Only digits go into a template, which Home Assistant runs as code.
func outlets(r bridge.Reading) (numbers []string) {
	for v := range r.Vars() {
		rest, ok := strings.CutPrefix(v.Name, "outlet.")
		n, _, _ := strings.Cut(rest, ".")
		if ok && n != "" && strings.Trim(n, "0123456789") == "" && (numbers == nil || numbers[len(numbers)-1] != n) {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

func sensors(r bridge.Reading) []entity {
	all := []entity{{component: "sensor", key: "clients", Name: "Hosts", Template: "{{ value_json.clients }}", Category: "diagnostic"}}
	if r.Status() != "" {
		all = append(all, entity{component: "sensor", key: "status", Name: "Status", Template: "{{ value_json.status }}"})
	}
	if _, ok := r.Watts(); ok {
		all = append(all, entity{
			component: "sensor", key: "power", Name: "Power", Template: "{{ value_json.watts }}", Class: "power", Unit: "W", StateClass: "measurement",
		})
	}
	for _, m := range measures(r) {
		if _, ok := r.Number(m.variable); ok {
			all = append(all, entity{
				component: "sensor", key: strings.ReplaceAll(m.variable, ".", "_"), Name: m.name, Class: m.class, Unit: m.unit, StateClass: "measurement",
				Template: "{{ value_json.variables.get('" + m.variable + "') | float(none) }}",
			})
		}
	}
	return all
}

func flags(r bridge.Reading) (all []entity) {
	add := func(key, name, class, condition string) {
		all = append(all, entity{component: "binary_sensor", key: key, Name: name, Class: class, Template: "{{ 'ON' if " + condition + " else 'OFF' }}"})
	}
	for _, n := range outlets(r) {
		if variable := "outlet." + n + ".status"; r.Value(variable) != "" {
			add("outlet_"+n, "Outlet "+n, "power", "value_json.variables.get('"+variable+"') == 'on'")
		}
	}
	if kind := r.Value("device.type"); r.Status() == "" || kind == "pdu" || kind == "ats" {
		return all
	}
	has := func(f info.Flag) string { return "'" + string(f) + "' in value_json.status.split()" }
	add("on_battery", "On battery", "", has(info.OnBattery))
	add("low_battery", "Low battery", "battery", has(info.LowBattery))
	add("charging", "Charging", "battery_charging", has(info.Charging))
	add("replace_battery", "Replace battery", "problem", has(info.ReplaceBattery))
	add("overload", "Overload", "problem", has(info.Overload))
	add("bypass", "Bypass", "problem", has(info.Bypass))
	add("alarm", "Alarm", "problem", has(info.Alarm))
	add("forced_shutdown", "Forced shutdown", "problem", "value_json.forced_shutdown")
	return all
}
