//go:build interop

package apcupsd

import (
	"fmt"
	"net"
	"testing"

	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/apcupsdsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func serve(t *testing.T, server *apcupsdsim.Server) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	go server.Serve(l)
	return l.Addr().String()
}

// sameAsC compares what both drivers read. C NUT cuts texts short and leaves the test interval in days.
func sameAsC(t *testing.T, address string, except ...string) {
	t.Helper()
	ours := drivertest.Dump(t, spec(), port.System(), "port="+address)
	drivertest.Same(t, ours, drivertest.CDump(t, "apcupsd-ups", "port="+address), append(except, "input.sensitivity", "ups.test.interval")...)
}

func TestInteropSameAsC(t *testing.T) {
	t.Parallel()
	for _, status := range []string{"ONLINE ", "ONBATT LOWBATT ", "CAL TRIM ONLINE OVERLOAD REPLACEBATT "} {
		t.Run(status, func(t *testing.T) {
			t.Parallel()
			server := apcupsdsim.New()
			server.Set("STATUS", status)
			sameAsC(t, serve(t, server))
		})
	}
}

// The real apcupsd reads the emulator as its master, and serves what it read. It stays on
// mains, and its script directory is empty, so it has nothing to run.
func TestInteropRealApcupsd(t *testing.T) {
	t.Parallel()
	master, dir, nis := apcupsdsim.New(), testenv.Dir(t), testenv.FreePort(t)
	config := testenv.WriteFile(t, dir, "apcupsd.conf", fmt.Sprintf(`## apcupsd.conf v1.1 ##
UPSCABLE ether
UPSTYPE net
DEVICE %s
POLLTIME 1
LOCKFILE %[2]s
SCRIPTDIR %[2]s
PWRFAILDIR %[2]s
NOLOGINDIR %[2]s
EVENTSFILE %[2]s/events
STATTIME 0
NOLOGON disable
NETSERVER on
NISIP 127.0.0.1
NISPORT %d
`, serve(t, master), dir, nis))
	packages := []string{"apcupsd", "libusb-0.1-4", "libwrap0", "libnsl2"}
	daemon := testenv.Start(t, testenv.DebianCommand(t, packages, "apcupsd", "-b", "-f", config, "-P", dir+"/pid"))

	address := fmt.Sprintf("127.0.0.1:%d", nis)
	u := drivertest.Start(t, spec(), port.System(), "port="+address, "pollinterval=0.1")
	u.Await("battery.runtime", "2490.0")
	u.Values().Want(t, values{"ups.model": "Smart-UPS 1000", "input.voltage": "231.8", "ups.load": "24.7"})
	u.Await("ups.status", "OL")
	sameAsC(t, address, "ups.time", "ups.date") // the two are read at different moments
	master.Set("BCHARGE", "91.0 Percent")
	u.Await("battery.charge", "91.0")
	daemon.Stop(t)
	u.AwaitState(info.Stale)
}
