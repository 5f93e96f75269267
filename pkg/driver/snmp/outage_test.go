//go:build interop

package snmp

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/internal/testenv"
)

// setByHand changes objects on a card with gosnmp's own client, as snmpset would.
func setByHand(t *testing.T, address string, objects map[oid]int) {
	t.Helper()
	host, number, _ := strings.Cut(address, ":")
	port, _ := strconv.Atoi(number)
	manager := gosnmp.GoSNMP{Target: host, Port: uint16(port), Community: "public", Timeout: testenv.Patience}
	testenv.Must(t, manager.Connect())
	defer manager.Close()
	for name, n := range objects {
		answer, err := manager.Set([]gosnmp.SnmpPDU{{Name: string(name), Type: gosnmp.Integer, Value: n}})
		if err != nil || answer.Error != gosnmp.NoError {
			t.Fatalf("setting %s: %v, %v", name, answer, err)
		}
	}
}

func TestInteropOutageShutsAMonitorDown(t *testing.T) {
	t.Parallel()
	const cps, socomec = enterprises + ".3808.1.1.1", enterprises + ".4555.1.1.7.1"
	for name, outage := range map[string][2]map[oid]int{
		"apc-galaxy-3ph":     {{apcBase + ".4.1.1.0": 3}, {apcBase + ".2.1.1.0": 3}},
		"cyberpower-rmcard":  {{cps + ".4.1.1.0": 3}, {cps + ".2.1.1.0": 3}},
		"mge-eaton-9px":      {{mgeBase + ".7.3.0": 1}, {mgeBase + ".5.14.0": 1}},
		"delta-upsv4":        {{upsMIB + ".4.1.0": 5}, {upsMIB + ".2.1.0": 3}},
		"socomec-netvision8": {{socomec + ".6.3.15.0": 1}, {socomec + ".2.1.0": 6}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address, _ := replay(t, name)
			dir, port := testenv.Dir(t), strconv.Itoa(testenv.FreePort(t))
			isDown := func() bool { _, err := os.Stat(dir + "/down"); return err == nil }
			testenv.WriteFile(t, dir, "ups.conf", "[card]\ndriver = snmp-ups\nport = "+address+"\n")
			testenv.WriteFile(t, dir, "upsd.conf", "LISTEN 127.0.0.1 "+port+"\n")
			testenv.WriteFile(t, dir, "upsd.users", "[mon]\npassword = pw\nupsmon primary\n")
			testenv.WriteFile(t, dir, "upsmon.conf", "MONITOR card@127.0.0.1:"+port+" 1 mon pw primary\nFINALDELAY 0\n"+
				"SHUTDOWNCMD \"touch "+dir+"/down\"\nPOWERDOWNFLAG "+dir+"/killpower\n")
			run := startRun(t, dir)
			testenv.Eventually(t, "the card to be on line", func() bool {
				return strings.HasPrefix(testenv.Try(t, testenv.Nut(t, dir, "upsc", "card@127.0.0.1:"+port, "ups.status")).Stdout, "OL")
			})
			setByHand(t, address, outage[0])
			if run.Output.Await(t, "on battery"); isDown() {
				t.Fatal("shut down before the battery was low")
			}
			setByHand(t, address, outage[1])
			testenv.Eventually(t, "the shutdown command", isDown)
		})
	}
}
