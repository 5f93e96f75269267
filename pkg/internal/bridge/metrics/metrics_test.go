package metrics

import (
	"strings"
	"testing"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/bridgetest"
)

func TestRender(t *testing.T) {
	stale := bridgetest.NewDevice("old", "ups.status=OL", "battery.charge=77")
	stale.Info().SetState(info.Stale)
	s := bridgetest.New(t, "", stale, bridgetest.NewDevice("pdu", "ups.status="), bridgetest.NewDevice("rack",
		"ups.status=ALARM OB ECO OB", "battery.charge=057", "ups.load=7", "ups.power=500", "ups.realpower=400", "ups.delay.start=30", "ups.beeper.status=muted",
		"outlet.1.status=on", "input.L1-N.voltage=230.5", "input.L1.N.voltage=1", "ups.model=A \"B\"\\\n\xff", "device.info=3", "ups.temperature=NaN"))
	readings := bridge.ReadAll(s.Server)
	text := string(Render(readings, readings[0].Confirmed.Add(90*time.Second)))
	bridgetest.Holds(t, text,
		`nut_up{ups="old"} 0`, `nut_data_age_seconds{ups="old"} 90`, `-charge{ups="old"}`, `-status{ups="old"`, `-status{ups="pdu"`,
		`nut_battery_charge{ups="rack"} 0.57`+"\n", `nut_load{ups="rack"} 0.07`+"\n", `network_ups_tools_battery_charge{ups="rack"} 57`,
		`nut_power_watts{ups="rack"} 500`, `nut_real_power_watts{ups="rack"} 400`, `nut_delay_start_seconds{ups="rack"} 30`,
		`nut_status{ups="rack"} 2`, `nut_beeper_status{ups="rack"} 3`, `nut_ups_status{ups="rack",status="OL"} 0`,
		`network_ups_tools_ups_status{ups="rack",flag="OB"} 1`, `network_ups_tools_ups_status{ups="rack",flag="ECO"} 1`,
		`network_ups_tools_outlet_1_status{ups="rack"} 1`, `network_ups_tools_input_L1_N_voltage{ups="rack"} 230.5`,
		`model="A \"B\"\\\n?"`, `-device_info{ups="rack"}`, "-NaN")
	seen := make(map[string]bool)
	for line := range strings.Lines(text) {
		series := line[:strings.LastIndexByte(line, ' ')]
		if seen[series] {
			t.Errorf("%s is repeated, which fails a scrape", series)
		}
		seen[series] = true
	}
}
