package scan

import (
	"fmt"
	"slices"
	"testing"

	"nut/pkg/driver/usbhid"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

func TestUSB(t *testing.T) {
	ups := func(vendor, product uint16, serial string) *hidsim.UPS {
		m := hidsim.Standard(usb.ID{Vendor: vendor, Product: product})
		m.Serial = serial
		return hidsim.New(m)
	}
	gadget := func(vendor, product uint16) *usbsim.Device {
		report := []byte{0x06, 0x00, 0xff, 0x09, 0x01, 0xa1, 0x01, 0x09, 0x02, 0x75, 0x08, 0x95, 0x08, 0x81, 0x02, 0xc0}
		return &usbsim.Device{ID: usb.ID{Vendor: vendor, Product: product}, Interfaces: []usb.Interface{{Class: usb.ClassHID, Report: report}}}
	}
	units := []*hidsim.UPS{ups(0x051d, 2, `A(1)"# `), ups(0x0764, 0x0501, "0000"), ups(0x0764, 0x0501, "0000"), ups(0x1234, 1, "Blank")}
	bus := usbsim.NewBus(units[0].Device, units[1].Device, units[2].Device, units[3].Device,
		gadget(0x0665, 0x5161), gadget(0x0592, 2), gadget(0x1234, 2), gadget(0x2341, 0x8036))
	held, err := bus.List()
	testenv.Must(t, err)
	user, err := bus.Open(held[3], usb.Claim{})
	testenv.Must(t, err)

	found, err := USB(bus)
	testenv.Must(t, err)
	var got []string
	entries := make([][]string, len(found))
	for i, u := range found {
		for _, s := range u.Settings {
			entries[i] = append(entries[i], s.Name+"="+s.Value)
		}
		got = append(got, fmt.Sprint(u.Driver, entries[i]))
	}
	if want := []string{
		"usbhid-ups[port=auto vendorid=051d productid=0002 serial=A.1...]",
		"usbhid-ups[port=auto vendorid=0764 productid=0501 busport=1-2]",
		"usbhid-ups[port=auto vendorid=0764 productid=0501 busport=1-3]",
		"usbhid-ups[port=auto vendorid=1234 productid=0001]",
		"nutdrv_qx[port=auto vendorid=0665 productid=5161]",
		"bcmxcp_usb[port=auto vendorid=0592 productid=0002]",
	}; !slices.Equal(got, want) {
		t.Fatalf("got %q", got)
	}

	testenv.Must(t, user.Close())
	for i, unit := range units {
		if n := unit.TakeReads(); n > 0 {
			t.Errorf("unit %d was read %d times before its turn", i, n)
		}
		unit.Set(hidsim.Values{"RemainingCapacity": int64(i)})
		drivertest.Dump(t, usbhid.Specs()[0], bus.Ports(), entries[i]...).Want(t, drivertest.Values{"battery.charge": fmt.Sprint(i)})
	}
}

func TestSerialPatternThatMatchesAnotherUnit(t *testing.T) {
	all := []usb.Info{{Port: "1-1", Serial: "A#1"}, {Port: "1-2", Serial: "AB1"}}
	if first, second := usbSettings(all[0], all), usbSettings(all[1], all); first.Value("busport") != "1-1" || second.Value("busport") != "" {
		t.Errorf("got %v and %v", first, second)
	}
}
