package nis

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/bridge/history"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
)

func connect(t *testing.T, site *bridgetest.Site, ups string) net.Conn {
	s := &Server{Env: site.Env, History: history.New(site.Env, ""), UPS: ups, Hostname: "host", Started: time.Now()}
	drivertest.Background(t, s.History.Run)
	near, far := net.Pipe()
	t.Cleanup(func() { _ = near.Close() })
	go s.converse(far)
	return near
}

func ask(t *testing.T, conn net.Conn, request string) string {
	t.Helper()
	synctest.Wait()
	_, err := conn.Write(append([]byte{0, byte(len(request))}, request...))
	testenv.Must(t, err)
	var reply strings.Builder
	for {
		var length uint16
		testenv.Must(t, binary.Read(conn, binary.BigEndian, &length))
		if length == 0 {
			return reply.String()
		} else if length > 127 {
			t.Errorf("a line of %d bytes", length)
		}
		_, err := io.CopyN(&reply, conn, int64(length))
		testenv.Must(t, err)
	}
}

func TestOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := bridgetest.NewDevice("ups", "ups.status=OL TRIM", "battery.runtime=1530", "ups.load=041", "input.voltage=n/a", "ups.model=Büro\nSTATFLAG : 0x200 "+strings.Repeat("x", 300))
		site := bridgetest.New(t, "", d)
		conn := connect(t, site, "")
		status := ask(t, conn, "status")
		head, rest, _ := strings.Cut(status, "\n")
		if want := fmt.Sprintf("APC      : 001,%03d,%04d", strings.Count(rest, "\n"), len(rest)); head != want {
			t.Errorf("got %q, want %q", head, want)
		}
		bridgetest.Holds(t, status, "STATUS   : TRIM ONLINE \n", "STATFLAG : 0x0500000A\n", "TIMELEFT : 25.5 Minutes\n", "LOADPCT  : 41.0 Percent\n",
			"MODEL    : Buro statflag", "XOFFBATT : N/A\n", "\nEND APC  : ", "-LINEV", "-BCHARGE")
		d.Report("ups.status=OB LB CAL")
		bridgetest.Holds(t, ask(t, conn, "status"), "CAL ONLINE \n", "0x05000009")
		d.Report("ups.status=OB LB")
		time.Sleep(42 * time.Second)
		bridgetest.Holds(t, ask(t, conn, "status"), "ONBATT LOWBATT", "0x05000050", "TONBATT  : 42 Seconds", "NUMXFERS : 1")
		d.Report("ups.status=OL")
		bridgetest.Holds(t, ask(t, conn, "status"), "TONBATT  : 0 Seconds", "CUMONBATT: 42 Seconds", "-N/A")
		bridgetest.Holds(t, ask(t, conn, "events"), "  Mains back after 42 s\n")
		bridgetest.Holds(t, ask(t, conn, "other"), "Invalid command")
		site.Force(t, "ups")
		d.Info().SetState(info.Stale)
		bridgetest.Holds(t, ask(t, conn, "status"), "STATUS   : SHUTTING DOWN\n", "0x05000300")
	})
}

func TestSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := bridgetest.NewDevice("ups", "battery.charge=50")
		conn := connect(t, bridgetest.New(t, "", d), "UPS")
		for _, c := range [][2]string{{"OB", "0x05000150"}, {"OL", "0x05000100"}, {"OB CAL", "0x05000100"}, {"OB", "0x05000150"}} {
			d.Report("ups.status=" + c[0])
			synctest.Wait()
			d.Info().SetState(info.Stale)
			bridgetest.Holds(t, ask(t, conn, "status"), "STATUS   : COMMLOST \n", c[1], "-BCHARGE")
		}
		for range 2 {
			time.Sleep(silentOnBattery / 2)
			ask(t, conn, "events") // keeps the connection
		}
		bridgetest.Holds(t, ask(t, conn, "status"), "0x05000100")
	})
}

func TestFirstReplyWaitsForTheDriver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &bridgetest.Device{Name: "ups"}
		time.AfterFunc(3*time.Second, func() { d.Report("ups.status=OL", "battery.charge=50") })
		bridgetest.Holds(t, ask(t, connect(t, bridgetest.New(t, "", d), ""), "status"), "BCHARGE")
	})
}

func TestStrangersAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site := bridgetest.New(t, "")
		bridgetest.Holds(t, ask(t, connect(t, site, "missing"), "status"), "COMMLOST")
		for _, sent := range []string{"GE", "\x00"} {
			conn := connect(t, site, "")
			_, _ = conn.Write([]byte(sent))
			if reply, err := io.ReadAll(conn); len(reply) != 0 || err != nil {
				t.Errorf("%q got %q, %v", sent, reply, err)
			}
		}
	})
}
