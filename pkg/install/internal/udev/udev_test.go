package udev

import (
	"strings"
	"testing"

	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

func TestRules(t *testing.T) {
	text, err := Rules("ups", usb.ID{Vendor: 0x1234, Product: 0xabc}, usb.ID{Vendor: 0x051d, Product: 2})
	testenv.Must(t, err)
	for _, id := range []string{"051d:0002", "1cb0:0038", "0665:5161", "0592:0002", "1234:0abc"} {
		rule := `ATTR{idVendor}=="` + id[:4] + `", ATTR{idProduct}=="` + id[5:] + `", MODE="0664", GROUP="ups"` + "\n"
		if n := strings.Count(text, rule); n != 1 {
			t.Errorf("%s has %d rules", id, n)
		}
	}
}

func TestGroupStaysText(t *testing.T) {
	for _, group := range []string{"", `nut", RUN+="x`, "a\nb", "nut\n", "$env{X}", "%k"} {
		if _, err := Rules(group); err == nil {
			t.Errorf("%q was accepted", group)
		}
	}
}
