//go:build interop

package recorded

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"nut/pkg/internal/sim/apcsmartsim"
	"nut/pkg/internal/sim/apcupsdsim"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/sim/qxsim"
	"nut/pkg/internal/testenv"
)

// Real time jitters, and the real program is stopped by a signal; its recordings must replay all the same.
func TestInteropProgramRecords(t *testing.T) {
	for name, attach := range map[string]func(*testing.T) (port string, outage func()){
		"apcsmart": func(t *testing.T) (string, func()) {
			unit := apcsmartsim.New()
			return testenv.PTY(t, unit, 9600), unit.LowBattery
		},
		"belkinunv": func(t *testing.T) (string, func()) {
			unit := belkinunvsim.New()
			return testenv.PTY(t, unit, 9600), unit.LowBattery
		},
		"nutdrv_qx": func(t *testing.T) (string, func()) {
			unit := qxsim.New(qxsim.Megatec)
			return testenv.PTY(t, unit, 9600), unit.LowBattery
		},
		"apcupsd-ups": func(t *testing.T) (string, func()) {
			l, err := net.Listen("tcp", "127.0.0.1:0")
			testenv.Must(t, err)
			t.Cleanup(func() { _ = l.Close() })
			s := apcupsdsim.New()
			go s.Serve(l)
			return l.Addr().String(), func() { s.Set("STATUS", "ONBATT LOWBATT"); s.Set("STATFLAG", "0x05000050") }
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, path := testenv.Dir(t), filepath.Join(t.ArtifactDir(), name+".rec")
			port, outage := attach(t)
			args := []string{"driver", name, port, "-u", testenv.User(t), "-x", "record=" + path}
			testenv.Run(t, testenv.Nut(t, dir, append(args, "-d", "1")...))
			p := testenv.Start(t, testenv.Nut(t, dir, args...))
			testenv.Eventually(t, "a second run on mains", func() bool { return strings.Count(testenv.ReadFile(t, path), "value ups.status") > 1 })
			outage()
			testenv.Eventually(t, "the low battery", func() bool { return strings.Contains(testenv.ReadFile(t, path), "LB") })
			if code := p.Stop(t); code != 0 {
				t.Errorf("the driver ended with code %d", code)
			}
			testenv.Must(t, replayText(t, path, testenv.ReadFile(t, path)))
		})
	}
}
