package setup

import (
	"testing"

	"nut/pkg/internal/testenv"
)

func FuzzApcupsdConf(f *testing.F) {
	f.Add("UPSTYPE snmp\nDEVICE a:161:APC:b:c # d\nBATTERYLEVEL -1\n")
	f.Add("upstype dumb\nUPSCABLE\nBATTERYLEVEL 101\n")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := readApcupsd(testenv.WriteFile(t, t.TempDir(), "apcupsd.conf", text))
		if err != nil {
			return
		}
		if driver, _, _ := c.device(); driver == "" && c.problems.Err() == nil {
			t.Errorf("%q gives neither a driver nor a reason", text)
		}
		if n := c.limit("BATTERYLEVEL", "10", 100); c.problems.Err() == nil && (n < 0 || n > 100) {
			t.Errorf("%q gives a limit of %d%%", text, n)
		}
	})
}
