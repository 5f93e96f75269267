package monitor

import (
	"fmt"
	"strings"

	"nut/pkg/conf"
)

// Plan says in a sentence or two what a host with these settings will do.
// Without a SHUTDOWNCMD, byDefault says whether it powers off all the same.
func Plan(c *conf.MonitorConf, byDefault bool) string {
	var fed []string
	for _, s := range c.Supplies {
		if s.Power > 0 {
			fed = append(fed, s.System)
		}
	}
	action := fmt.Sprintf("runs %q", c.ShutdownCmd)
	switch {
	case c.Role == conf.WatchOnly, c.MinSupplies == 0:
		return "This host only watches, and never shuts down for an outage."
	case c.Role == conf.Coordinate:
		action = "orders the other hosts down and stays up"
	case c.ShutdownCmd == "" && byDefault:
		action = "powers off"
	case c.ShutdownCmd == "":
		return "This host will NOT shut down: upsmon.conf has no SHUTDOWNCMD."
	}
	if c.Role == conf.Protect && c.IsPrimary() {
		action = fmt.Sprintf("orders any secondaries down, waits up to %v for them and %v more, and %s", c.HostSync, c.FinalDelay, action)
	}
	who := strings.Join(fed, " or ")
	if c.TotalPower() > c.MinSupplies && len(fed) > 1 {
		return fmt.Sprintf("When fewer than %d supplies are left of %s, this host %s. A UPS stops counting when it is on battery and %s.",
			c.MinSupplies, strings.Join(fed, " and "), action, limits(c.Limits))
	}
	return fmt.Sprintf("When %s is on battery and %s, this host %s.", who, limits(c.Limits), action)
}

func limits(l conf.Limits) string {
	all := []string{"low"}
	if l.Charge > 0 {
		all = append(all, fmt.Sprintf("below %d%%", l.Charge))
	}
	if l.Runtime > 0 {
		all = append(all, fmt.Sprintf("has less than %v left", l.Runtime))
	}
	if l.OnBattery > 0 {
		all = append(all, fmt.Sprintf("has been so for %v", l.OnBattery))
	}
	return strings.Join(all, ", or ")
}
