package conf

import (
	"strings"
	"testing"

	"nut/pkg/internal/testenv"
)

func FuzzSmallFiles(f *testing.F) {
	f.Add("CMDSCRIPT x\nAT ONBATT * START-TIMER a 1e99\nAT\nMONITOR a@[::1 \"b\n" + UpssetSwitch)
	f.Fuzz(func(t *testing.T, text string) {
		path := testenv.WriteFile(t, t.TempDir(), "file", text)
		_, sched, _ := ReadSched(path)
		hosts, more, _ := ReadHosts(path)
		for _, p := range append(sched, more...) {
			if p.Pos.File != path || p.Message == "" {
				t.Errorf("the problem %q names no file or no fault", p.Error())
			}
		}
		for _, h := range hosts {
			if h.Address.UPS == "" || h.Address.Port == 0 {
				t.Errorf("%q gives the host %v", text, h)
			}
		}
		if secured, _, _ := ReadUpsset(path); secured && !strings.Contains(text, "I") {
			t.Errorf("%q opens upsset.cgi", text)
		}
	})
}

func FuzzValues(f *testing.F) {
	for _, seed := range []string{"ups@[::1]:3493", "10.0.0.0/255.0.0.0", "::/129", "1h30min", "-0x1p3", "NaN", "30%"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if a, err := ParseAddress(text); err == nil && (a.UPS == "" || a.Port < 1 || a.Port > 65535) {
			t.Errorf("%q is the address %#v", text, a)
		}
		if n, err := parseNetwork(text); err == nil && !n.IsValid() {
			t.Errorf("%q is the network %v", text, n)
		}
		if d, err := ParseDuration(text); err == nil {
			if again, err := ParseDuration(d.String()); again != d || err != nil {
				t.Errorf("%q is %v, which reads as %v (%v)", text, d, again, err)
			}
		}
		if n, err := ParsePercent(text); err == nil && (n < 0 || n > 100) {
			t.Errorf("%q is %d%%", text, n)
		}
	})
}
