//go:build interop

package bcmxcp

import (
	"maps"
	"testing"

	dt "nut/pkg/internal/drivertest"
	"nut/pkg/internal/lab"
	emu "nut/pkg/internal/sim/bcmxcpsim"
)

func TestLabUSB(t *testing.T) {
	t.Parallel()
	guest := lab.Boot(t, lab.Config{C: []string{usbName}})
	const ours, c = "nut driver bcmxcp_usb auto -u root", "/c/bcmxcp_usb -s ups -x port=auto -u root"
	for i, state := range []string{"mains", "battery", "low"} {
		t.Run(state, func(t *testing.T) {
			g, unit := guest.For(t), quickUnit()
			dt.PowerStates()[state](unit)
			// C loses the second packet of a block on USB, so the identity has to fit in one.
			unit.Edit(func(s *emu.State) {
				s.Name, s.Versions = "PW", s.Versions[:1]
				maps.DeleteFunc(s.Meters, func(place int, _ emu.Meter) bool { return place > 56 })
			})
			plug := g.Plug(unit.USB(KnownUSB()[i%2].ID)) // both kinds of bridge
			same(t, dt.ParseDump(g.Run(ours+" -d 1")), dt.ParseDump(g.Run(c+" -d 1 -i 1")))
			if state != "low" {
				return
			}
			g.Run(ours + " -k -x shutdown_delay=0")
			dt.WantOrders(t, unit, "8a0000")
			g.Try(c + " -k -x shutdown_delay=0")
			dt.WantOrders(t, unit, "8a0000")

			unit.Edit(func(s *emu.State) { s.Meters[78] = emu.Float(229, 3, 0) }) // two packets
			dt.ParseDump(g.Run(ours+" -d 1")).Want(t, dt.Values{"output.voltage": "229", "outlet.2.id": "2"})

			driver := g.Start(ours)
			g.Await("test -S /run/nut/bcmxcp_usb-ups")
			plug.Unplug()
			driver.Output.Await(t, "attached")
			plug.Replug()
			driver.Output.Await(t, "the device answers again")
		})
	}
}

// quickUnit spares the drivers a slow question. It has no setting at zero,
// which we show only after asking, on mains, whether it can be written.
func quickUnit() *emu.UPS {
	return unitWith(func(s *emu.State) {
		s.Blocks[emu.Limits][24], s.Blocks[emu.Limits][29], s.Blocks[emu.Limits][30] = 15, 5, 3
		delete(s.Blocks, emu.Commands)
	})
}
