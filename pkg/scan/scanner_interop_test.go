//go:build interop

package scan

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"nut/pkg/internal/sim/snmpsim"
	"nut/pkg/internal/testenv"
)

// What the scanner prints for a card must work as ups.conf, for C NUT too; and it must find C NUT's server.
func TestInteropScannerCommand(t *testing.T) {
	t.Parallel()
	card, err := snmpsim.New(upsCard)
	testenv.Must(t, err)
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	testenv.Must(t, err)
	defer conn.Close()
	go card.Serve(conn)
	_, cardPort, _ := net.SplitHostPort(conn.LocalAddr().String())
	dir, user, serverPort := testenv.Dir(t), testenv.User(t), strconv.Itoa(testenv.FreePort(t))
	contains := func(got, want string) {
		t.Helper()
		if !strings.Contains(got, want) {
			t.Errorf("got %q, want %q in it", got, want)
		}
	}

	found := testenv.Try(t, testenv.Nut(t, dir, "nut-scanner", "-S", "-t", "30", "-s", "127.0.0.1", "--snmp_port", cardPort))
	contains(found.Stderr, "1 of 1 scanned, 1 found")
	testenv.WriteFile(t, dir, "ups.conf", found.Stdout)
	dump := []string{"snmp-ups", "-a", "nutdev-snmp1", "-d", "1", "-i", "1", "-u", user}
	contains(testenv.Run(t, testenv.Nut(t, dir, dump...)), "ups.status: OL")
	contains(testenv.Run(t, testenv.CNUT(t, dir, dump[0], dump[1:]...)), "ups.status: OL")

	testenv.WriteFile(t, dir, "upsd.conf", "LISTEN 127.0.0.1 "+serverPort+"\n")
	testenv.WriteFile(t, dir, "upsd.users", "")
	testenv.Start(t, testenv.CNUT(t, dir, "upsd", "-F", "-u", user)).Output.Await(t, "listening on")
	servers := testenv.Try(t, testenv.Nut(t, dir, "nut-scanner", "-OPq", "-t", "30", "-m", "127.0.0.1/32", "-p", serverPort))
	if want := `NUT:driver="dummy-ups",port="nutdev-snmp1@127.0.0.1:` + serverPort + "\"\n"; servers != (testenv.Result{Stdout: want}) {
		t.Errorf("got %+v, want only %q", servers, want)
	}

	for flags, want := range map[string]string{"-M": "XML/HTTP scans are not supported", "-E auto": "Eaton serial scans", "-S": "needs a range"} {
		r := testenv.Try(t, testenv.Nut(t, dir, strings.Fields("nut-scanner "+flags)...))
		if contains(r.Stderr, want); r.Code == 0 {
			t.Errorf("%s succeeded", flags)
		}
	}
}
