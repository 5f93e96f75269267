package drill

import (
	"fmt"
	"os"
	"testing"
	"time"

	"nut/pkg/conf"
	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func TestDrill(t *testing.T) {
	const primary, secondary = "1 primary pw-primary primary\nPOWERDOWNFLAG $DIR/flag\n", "1 secondary pw-secondary secondary\n"
	for _, c := range []struct {
		name, lines, runtimeLow string
		enough                  bool
		want                    []string
	}{
		{"primary", primary + "NOTIFYCMD \"touch $DIR/ran\"\nNOTIFYFLAG ONBATT EXEC", "120", true, []string{
			"0:00  this host  ONBATT", "to: touch", "8:00  this host  decides", "sets FSD", "8:15", "HOSTSYNC", "8:20  this host  sets the power-down flag",
			"runs touch", "8:50  late hook  orders [myups]", "needs 50s", "1m10s to spare"}},
		{"too little warning", primary, "30", false, []string{"NOT ENOUGH: the power would fail 20s too early. Add SHUTDOWNRUNTIME 2m0s"}},
		{"with the advice taken", primary + "SHUTDOWNRUNTIME 2m0s", "30", true, []string{"8:01  this host  decides", "SHUTDOWNRUNTIME"}},
		{"secondary without its primary", secondary, "120", true, []string{"8:15  this host  decides", "HOSTSYNC", "8:15  this host  runs touch"}},
		{"timer", secondary + "SHUTDOWNAFTER 3m", "120", true, []string{"3:00  this host  runs touch", "6m30s to spare"}},
		{"coordinator", primary + "ROLE coordinate\nARMPOWEROFF", "120", true, []string{"sets FSD", "arms", "stays up"}},
		{"watcher", secondary + "ROLE watch", "120", true, []string{"LOWBATT", "only watches"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			site, number := sitetest.New(t, "", sitetest.Users), testenv.FreePort(t)
			site.Listen("tcp", []conf.Endpoint{{Host: "127.0.0.1", Port: number}})
			site.Device.Show("battery.runtime", "600", "battery.runtime.low", c.runtimeLow)
			h, out := hosttest.New(t, port.Set{}, hosttest.Files{
				"ups.conf": "[myups]\ndriver = dummy-ups\nport = x.dev", "upsd.conf": fmt.Sprint("LISTEN 127.0.0.1 ", number), "upsd.users": sitetest.Users,
				"upsmon.conf": fmt.Sprintf("SHUTDOWNCMD \"touch $DIR/ran\"\nMONITOR myups@127.0.0.1:%d %s", number, c.lines),
			})
			if err := Run(t.Context(), h, Options{StopTime: 30 * time.Second}); (err == nil) != c.enough {
				t.Errorf("got %v", err)
			}
			hosttest.Contains(t, out.String(), c.want...)
			if files, _ := os.ReadDir(h.Paths.Conf); len(files) != 4 || site.Device.Orders() != "" || site.Lookup("ups").Forced() {
				t.Errorf("the drill left %v, and gave the orders %q", files, site.Device.Orders())
			}
		})
	}
}
