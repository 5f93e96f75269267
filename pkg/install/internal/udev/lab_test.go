//go:build interop

package udev

import (
	"strings"
	"testing"

	"nut/pkg/internal/lab"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/port/usb"
)

// TestLabRules has Debian's udevd apply the rules, to a unit that they list and to one that they do not.
func TestLabRules(t *testing.T) {
	t.Parallel()
	rules := Rules("nogroup")
	g := lab.Boot(t, lab.Config{Udev: true, Files: map[string]string{"/etc/udev/rules.d/62-nut-usbups.rules": rules}})
	const read = "nut driver usbhid-ups auto -u nobody -d 1 -x vendorid="

	g.Plug(hidsim.New(hidsim.Standard(usb.ID{Vendor: 0x1234, Product: 1})).Device)
	g.Plug(hidsim.New(hidsim.Standard(usb.ID{Vendor: 0x1cb0, Product: 0x0038})).Device)
	g.Await(read + "1cb0 | grep 'ups.status: OL'")
	refusal := g.Try(read + "1234").Stderr
	for _, want := range []string{"Emulated UPS", "1234:0001", "user nobody", "/dev/bus/usb/001/002", "udev rules"} {
		if !strings.Contains(refusal, want) {
			t.Errorf("%q lacks %q", refusal, want)
		}
	}
}
