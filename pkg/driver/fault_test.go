package driver_test

import (
	"strings"
	"testing"
	"time"

	"nut/pkg/driver"
	"nut/pkg/internal/drivertest"
	"nut/pkg/port"
)

func TestLowBatteryOnALinkThatFailsAfterEachAnswer(t *testing.T) {
	play(t, "", func(t *testing.T, p *puppet, u *drivertest.UPS) {
		p.say(strings.Split(strings.Repeat("OB LB,fail,fail,fail,", 100)+"fail", ",")...)
		if got := served(u, 5*time.Second); !strings.Contains(got, "OB LB") {
			t.Errorf("served %s", got)
		}
	})
}

func TestTheEndOfAnOutageDoesNotWaitForTheReadings(t *testing.T) {
	for statuses, want := range map[string]string{
		"OB,fail,fail,fail,OL":    "OB, -, OL",
		"OB,fail,fail,fail,OB,OL": "OB, -, OB, OL",
	} {
		play(t, "", func(t *testing.T, p *puppet, u *drivertest.UPS) {
			p.do(func() { p.statuses, p.slow = strings.Split(statuses, ","), 60 })
			if got := served(u, 10*time.Second); got != "OL, "+want {
				t.Errorf("reads of %s are served as %s, want %s", statuses, got, want)
			}
		})
	}
}

func TestPanicWhileCheckingTheOptions(t *testing.T) {
	spec := driver.Spec{Name: "puppet", New: func(driver.Env) (driver.Device, error) { panic("oops") }}
	if runner, problems, _ := drivertest.Configure(t, spec, port.Set{}); runner != nil || !strings.Contains(problems.Err().Error(), "bug in the puppet driver") {
		t.Errorf("the problems are %v", problems)
	}
}
