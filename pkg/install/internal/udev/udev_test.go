package udev

import (
	"strings"
	"testing"

	"nut/pkg/port/usb"
)

func TestRules(t *testing.T) {
	text := Rules("ups", usb.ID{Vendor: 0x1234, Product: 0xabc}, usb.ID{Vendor: 0x051d, Product: 2})
	for _, id := range []string{"051d:0002", "1cb0:0038", "0665:5161", "0592:0002", "1234:0abc"} {
		rule := `ATTR{idVendor}=="` + id[:4] + `", ATTR{idProduct}=="` + id[5:] + `", MODE="0664", GROUP="ups"` + "\n"
		if n := strings.Count(text, rule); n != 1 {
			t.Errorf("%s has %d rules", id, n)
		}
	}
}
