//go:build interop

package dummy

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/ddl"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

const typed = `# by hand
battery.charge: 100 # full
battery.runtime:	1200
input.voltage 230.0
ups.id: "Rack 2"
ups.mfr: Acme Power
ups.status: OB DISCHRG
driver.version: 1.0
`

func TestInteropSameValuesAsC(t *testing.T) {
	t.Parallel()
	dir := testenv.Dir(t)
	paths, _ := filepath.Glob(testenv.Shared(t, "ddl") + "/*/*__snmp-ups__2.6.*")
	if len(paths) < 3 {
		t.Fatalf("the reports are %v", paths)
	}
	for _, path := range append(paths[:3], testenv.WriteFile(t, dir, "empty.dev", ""), testenv.WriteFile(t, dir, "typed.dev", typed)) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			ours, c := drivertest.Dump(t, Specs()[0], port.Set{}, "port="+path), drivertest.CDump(t, "dummy-ups", "port="+path)
			except := []string{"device.mfr", "device.model", "device.serial"} // C copies ups.* over a dump's own
			for name, value := range ours {
				// C drops padding, and gives an empty variable the value of the line before.
				if ours[name] = strings.Join(strings.Fields(value), " "); ours[name] == "" {
					except = append(except, name)
				}
			}
			drivertest.Same(t, ours, c, except...)
		})
	}
}

func TestInteropCPlaysOurOutage(t *testing.T) {
	t.Parallel()
	f, err := ddl.Parse("a.dev", []byte("battery.charge: 100\ninput.voltage: 230.0\nups.status: OL\n"))
	testenv.Must(t, err)
	text, err := ddl.Outage{Low: testenv.Patience}.Sequence(f)
	testenv.Must(t, err)
	c := drivertest.CStart(t, "dummy-ups", "port="+testenv.WriteFile(t, testenv.Dir(t), "a.seq", string(text)))
	c.Await("battery.charge", "9")
	c.Values().Want(t, values{"ups.status": "OB LB DISCHRG", "input.voltage": "0.0"})
}

func TestInteropRepeatsCServer(t *testing.T) {
	t.Parallel()
	dir, number, user := testenv.Dir(t), testenv.FreePort(t), testenv.User(t)
	testenv.WriteFile(t, dir, "a.dev", "ups.status: OL\nups.id: one\n")
	testenv.WriteFile(t, dir, "ups.conf", "[real]\ndriver = dummy-ups\nport = a.dev\n")
	testenv.WriteFile(t, dir, "upsd.conf", fmt.Sprintf("LISTEN 127.0.0.1 %d\n", number))
	testenv.WriteFile(t, dir, "upsd.users", "[admin]\npassword = hush\nactions = SET\n")
	source := testenv.Start(t, testenv.CNUT(t, dir, "dummy-ups", "-a", "real", "-F", "-i", "1", "-u", user))
	testenv.Eventually(t, "the driver's socket", func() bool {
		_, err := os.Stat(filepath.Join(dir, "dummy-ups-real"))
		return err == nil
	})
	testenv.Start(t, testenv.CNUT(t, dir, "upsd", "-F", "-u", user))

	r := drivertest.Start(t, Specs()[0], port.System(), fmt.Sprint("port=real@localhost:", number), "username=admin", "password=hush")
	r.Await("ups.id", "one")
	if v, _ := r.Info().Snapshot().Lookup("ups.id"); !v.Equal(info.Type{Writable: true, Text: true, MaxLen: 16}) || !r.Info().Snapshot().HasCommand("load.off") {
		t.Errorf("ups.id has the type %+v, or load.off is missing", v.Type)
	}
	// C answers only between its sleeps, which a busy machine can stretch past the repeater's limit.
	testenv.Eventually(t, "the setting to be taken", func() bool { return r.Set(t.Context(), "ups.status", "OB") == nil })
	r.Await("ups.status", "OB")
	source.Signal(syscall.SIGKILL)
	r.AwaitState(info.Stale)
}
