//go:build interop

package server_test

import (
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
)

// A site of 2002, with real processes: no user names, and readings by state file or shared memory.
func TestInteropOldSite(t *testing.T) {
	t.Parallel()
	for publish, start := range map[string]string{"file": "NUT-STATE 1\nADDCMD", "shm": "NUT-STATE 1\nSHMID"} {
		t.Run(publish, func(t *testing.T) {
			t.Parallel()
			dir, unit, user, port := testenv.Dir(t), belkinunvsim.New(), testenv.User(t), testenv.FreePort(t)
			testenv.WriteFile(t, dir, "ups.conf", fmt.Sprintf("[myups]\ndriver = belkinunv\nport = %s\npublish = %s\n", testenv.PTY(t, unit, 0), publish))
			testenv.WriteFile(t, dir, "upsd.conf", fmt.Sprintf("LISTEN 127.0.0.1 %d\nMAXAGE 2\nACL all 0.0.0.0/0\nACL localhost 127.0.0.1/32\n"+
				"ACCESS grant master localhost mypass\nACCESS grant manager localhost manage\nACCESS deny all all\n", port))
			testenv.WriteFile(t, dir, "upsmon.conf", fmt.Sprintf("MONITOR myups@localhost:%d 1 mypass master\nFINALDELAY 0\n"+
				"POWERDOWNFLAG %[2]s/killpower\nSHUTDOWNCMD \"touch %[2]s/down\"\n", port, dir))
			driver := testenv.Start(t, testenv.Nut(t, dir, "belkinunv", "-F", "-u", user, "-a", "myups"))
			upsd := testenv.Start(t, testenv.Nut(t, dir, "upsd", "-F", "-u", user))
			upsd.Output.Await(t, "listening")
			conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port))
			testenv.Must(t, err)
			c := sitetest.NewTalk(t, conn)
			await := func(request, reply string) {
				t.Helper()
				testenv.Eventually(t, reply, func() bool { return strings.HasPrefix(c.Ask(request), reply) })
			}
			await("REQ STATUS@myups", "ANS STATUS@myups OL")
			testenv.Eventually(t, "the state file", func() bool {
				text, _ := os.ReadFile(dir + "/belkinunv-myups.state")
				return strings.HasPrefix(string(text), start)
			})

			driver.Signal(syscall.SIGSTOP)
			await("REQ STATUS", "ERR DATA-STALE")
			upsd.Output.Await(t, "has not refreshed")
			driver.Signal(syscall.SIGCONT)
			c.Play("> PASSWORD manage\nOK")
			unit.TakeOrders()
			await("INSTCMD BTEST1", "OK")
			testenv.Eventually(t, "the command", func() bool { return len(unit.TakeOrders()) > 0 })

			testenv.Start(t, testenv.Nut(t, dir, "upsmon", "-F", "-p"))
			await("REQ NUMLOGINS", "ANS NUMLOGINS 1")
			unit.LowBattery()
			await("REQ STATUS", "ANS STATUS FSD")
			testenv.Eventually(t, "the shutdown", func() bool { _, err := os.Stat(dir + "/down"); return err == nil })
		})
	}
}
