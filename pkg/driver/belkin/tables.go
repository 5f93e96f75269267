package belkin

import (
	"strconv"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/gauge"
	"nut/pkg/info"
	"nut/pkg/internal/twice"
)

// The UPS flags a low battery only seconds before it stops, so a charge below this counts too.
const lowCharge = 20

// A variable is one field of a reply.
type variable struct {
	name  string
	field int
	show  func(n int) string
}

// A group is the variables that one query gives.
type group struct {
	query
	variables []variable
	record    gauge.Record
}

func newGroup(name string, variables ...variable) *group {
	g := &group{query: query{name: name, span: twice.Lately}, variables: variables}
	for _, v := range variables {
		g.fields = append(g.fields, v.field)
	}
	return g
}

func groups() []*group {
	return []*group{
		newGroup("STB",
			variable{"battery.voltage", 7, gauge.Tenths},
			variable{"battery.temperature", 9, strconv.Itoa},
			variable{"ups.temperature", 9, strconv.Itoa}),
		newGroup("STI",
			variable{"input.frequency", 2, gauge.Tenths},
			variable{"input.voltage", 3, gauge.Tenths}),
		newGroup("STO",
			variable{"output.frequency", 2, gauge.Tenths},
			variable{"output.voltage", 4, gauge.Tenths},
			variable{"ups.load", 7, strconv.Itoa}),
		newGroup("TSR", variable{"ups.test.result", 1, testResult}),
	}
}

func ratings(firmware string) *group {
	g := newGroup("RAT", variable{"input.transfer.low", 8, strconv.Itoa}, variable{"input.transfer.high", 9, strconv.Itoa})
	if firmware == "001" {
		g.short = 3 // it announces 53 bytes and sends 50
	}
	return g
}

// show sets the variables whose fields hold a reading, and deletes the rest.
func (g *group) show(u *driver.Update, fields []string) {
	for i, v := range g.variables {
		text := ""
		if i < len(fields) {
			if n, err := strconv.Atoi(fields[i]); err == nil {
				text = v.show(n)
			}
		}
		u.SetOrDelete(v.name, text)
	}
}

func testResult(n int) string {
	return gauge.Name(n, "No test performed", "Passed", "In progress", "10s test failed", "10s test failed", "deep test failed", "Aborted")
}

func alarmQuery() *query   { return &query{name: "STA", fields: []int{2, 4, 6, 16}, span: twice.Running} }
func batteryQuery() *query { return &query{name: "STB", fields: []int{1, 2, 10}, span: twice.Running} }

// showStatus interprets the replies to alarmQuery and batteryQuery.
func showStatus(u *driver.Update, alarms, battery []string) error {
	inputBad, overload, outputOff, beeper := alarms[0], alarms[1], alarms[2], alarms[3]
	condition, level := battery[0], battery[1]
	source, ok := map[string]info.Flag{"0": info.Online, "1": info.OnBattery}[inputBad]
	if !ok {
		return twice.ErrGarbled
	}
	low := level == "1" || level == "2"
	if charge, err := strconv.Atoi(battery[2]); err == nil {
		low = low || charge < lowCharge
		u.Set("battery.charge", strconv.Itoa(charge))
		u.Set("battery.charge.low", strconv.Itoa(lowCharge))
	} else {
		u.Delete("battery.charge", "battery.charge.low")
	}
	u.SetOrDelete("ups.beeper.status", map[string]string{"0": "disabled", "1": "enabled"}[beeper])
	u.SetStatus(info.Status("").WithIf(outputOff == "1", info.Off).With(source).WithIf(low, info.LowBattery).
		WithIf(overload == "1", info.Overload).WithIf(condition == "2", info.ReplaceBattery))
	return nil
}

// Commands that are more than one order.
const (
	loadOff        = "load.off"
	shutdownReturn = "shutdown.return"
)

func orders(model string) map[string]string {
	silence := "BUZ0"
	if model == "F6C1400-EUR" {
		silence = "BUZ2"
	}
	return map[string]string{
		"beeper.disable":           silence,
		"beeper.enable":            "BUZ1",
		"load.on":                  "RON1;1",
		"test.battery.start.quick": "TST3",
		"test.battery.start.deep":  "TST4",
		"test.battery.stop":        "TST0",
	}
}
