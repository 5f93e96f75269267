//go:build interop

package qx

import (
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/lab"
	emu "nut/pkg/internal/sim/qxsim"
	"nut/pkg/internal/testenv"
)

// hidapiBinary builds nut with the karalabe/usb back end, linked statically.
func hidapiBinary(t *testing.T) string {
	testenv.Program(t, "gcc")
	dir, unlock := testenv.Cache(t, "hidapi")
	defer unlock()
	path := filepath.Join(dir, filepath.Base(testenv.Root(t))+"-nut")
	build := exec.Command("go", "build", "-tags", "hidapi,netgo,osusergo", "-ldflags", "-s -w -linkmode external -extldflags -static", "-o", path, ".")
	build.Dir, build.Env = testenv.Root(t), append(os.Environ(), "CGO_ENABLED=1")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	file, err := elf.Open(path)
	testenv.Must(t, err)
	defer file.Close()
	if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Fatal("the hidapi build is linked dynamically")
	}
	return path
}

// A bench is a unit on the guest's bus.
type bench struct {
	*lab.Guest
	unit *emu.UPS
	chip *emu.Chip
	plug *lab.Plug
	slow string // flags for a bridge on which C takes a second for each query
}

func plugIn(g *lab.Guest, p emu.Protocol, b emu.Bridge) bench {
	unit := emu.New(p)
	chip := unit.USB(b)
	slow := ""
	if b == emu.Phoenix || b == emu.SGS {
		slow = "-x protocol=" + string(p)
	}
	return bench{g, unit, chip, g.Plug(chip.Device), slow}
}

func (b bench) command(program, flags string) string {
	return fmt.Sprintf("%s -s u%s -u root -x port=auto -x vendorid=%04x -x productid=%04x %s %s",
		program, b.plug.Port, b.chip.Vendor, b.chip.Product, b.slow, flags)
}

// agree has both drivers read the unit on mains and at low battery, and then power it off.
func (b bench) agree(t *testing.T, name string) {
	steps := []func(){b.unit.OnMains, b.unit.LowBattery}
	if b.slow != "" {
		steps = steps[1:]
	}
	for _, prepare := range steps {
		prepare()
		ours := drivertest.ParseDump(b.Run(b.command("nut "+name, "-d 1")))
		c := drivertest.ParseDump(b.Run(b.command("/c/"+name, "-d 1 -i 1"+either(name == "nutdrv_qx", " -x pollfreq=-1", ""))))
		drivertest.Same(t, ours, c, differences(name, ours, c)...)
	}
	wantOrders(t, b.unit, "")
	ours, ourBytes := b.Try(b.command("nut "+name, "-k")), b.chip.TakeTransfers()
	b.unit.SetBits(emu.ShuttingDown, false)
	c, cBytes := b.Try(b.command("/c/"+name, "-k")), b.chip.TakeTransfers()
	for i, transfer := range cBytes {
		// NUT 2.8.0 pads an ippon's last report with whatever is on its stack.
		if end := strings.Index(transfer, " 0d 00"); end >= 0 && strings.HasPrefix(transfer, "report 0002") {
			end += len(" 0d")
			cBytes[i] = transfer[:end] + strings.Repeat(" 00", len(transfer[end:])/3)
		}
	}
	if !slices.Equal(ourBytes, cBytes) || len(ourBytes) == 0 || (ours.Code == 0) != (c.Code == 0) {
		t.Errorf("our power-off order is %q with %+v\nC's is %q with %+v", ourBytes, ours, cBytes, c)
	}
}

// follows checks that a running driver sees an outage, an unplugging and a replugging.
func (b bench) follows(program string) {
	name := "u" + b.plug.Port
	p := b.Start(b.command(program+" driver nutdrv_qx", ""))
	status := "nut client " + name + " ups.status"
	b.Await(status + " | grep -x OL")
	b.unit.OnBattery()
	b.Await(status + " | grep -x OB")
	b.plug.Unplug()
	b.Await("! " + status)
	b.unit.LowBattery()
	b.plug.Replug()
	b.Await(status + " | grep -x 'OB LB'")
	p.Stop()
}

func TestLabBridges(t *testing.T) {
	t.Parallel()
	guest := lab.Boot(t, lab.Config{C: []string{"nutdrv_qx", "blazer_usb"}, Programs: map[string]string{"/hidapi/nut": hidapiBinary(t)}})
	// Behind cypress and phoenix, C's nutdrv_qx repeats an order unless the unit confirms it.
	// The subtests of one group share a USB number and take turns, since C NUT 2.8.0 cannot select by port.
	for group, steps := range map[string]map[string]func(*testing.T, *lab.Guest){
		"0665": {
			"cypress": agreeing(emu.Voltronic, emu.Cypress, "nutdrv_qx"),
			"blazer":  agreeing(emu.Megatec, emu.Cypress, "blazer_usb"),
			"hidapi":  func(_ *testing.T, g *lab.Guest) { plugIn(g, emu.Megatec, emu.Cypress).follows("/hidapi/nut") },
		},
		"0001": {
			"krauler": agreeing(emu.Megatec, emu.Krauler, "nutdrv_qx"),
			"fabula":  agreeing(emu.Megatec, emu.Fabula, "nutdrv_qx"),
			"hunnox":  agreeing(emu.Megatec, emu.Hunnox, "nutdrv_qx"),
		},
		"06da:0601": {"phoenix": agreeing(emu.Mecer, emu.Phoenix, "nutdrv_qx")},
		"06da:0003": {
			"ippon":  agreeing(emu.Megatec, emu.Ippon, "nutdrv_qx"),
			"replug": func(_ *testing.T, g *lab.Guest) { plugIn(g, emu.Megatec, emu.Ippon).follows("nut") },
			"hidapi": poweringOff(emu.Ippon),
		},
		"0483": {"sgs": agreeing(emu.VoltronicQS, emu.SGS, "nutdrv_qx"), "hidapi": poweringOff(emu.SGS)},
		"0925": {"armac": agreeing(emu.Megatec, emu.Armac, "nutdrv_qx"), "hidapi": poweringOff(emu.Armac), "hidapi wide": poweringOff(emu.ArmacWide)},
	} {
		t.Run(group, func(t *testing.T) {
			t.Parallel()
			for name, step := range steps {
				t.Run(name, func(t *testing.T) { step(t, guest.For(t)) })
			}
		})
	}
}

func agreeing(p emu.Protocol, b emu.Bridge, name string) func(*testing.T, *lab.Guest) {
	return func(t *testing.T, g *lab.Guest) { plugIn(g, p, b).agree(t, name) }
}

// poweringOff has the hidapi build identify a unit and give the power-off order.
func poweringOff(bridge emu.Bridge) func(*testing.T, *lab.Guest) {
	return func(t *testing.T, g *lab.Guest) {
		b := plugIn(g, emu.Megatec, bridge)
		if r := b.Try(b.command("/hidapi/nut nutdrv_qx", "-k")); r.Code != 0 {
			t.Errorf("the hidapi build ended with %+v", r)
		}
		wantOrders(t, b.unit, "C S.5R0003")
	}
}
