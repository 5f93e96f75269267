package setup

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/conf"
)

// apcupsdConf is an apcupsd.conf. A value is the rest of its line.
type apcupsdConf struct {
	path     string
	settings conf.Settings
	used     []string
	problems conf.Problems
}

func readApcupsd(path string) (*apcupsdConf, error) {
	text, err := conf.ReadText(path)
	c := &apcupsdConf{path: path}
	for i, line := range strings.Split(text, "\n") {
		if words := strings.Fields(line); len(words) > 0 && !strings.HasPrefix(words[0], "#") {
			value, _, _ := strings.Cut(strings.Join(words[1:], " "), " #")
			c.settings = append(c.settings, conf.Setting{Pos: conf.Pos{File: path, Line: i + 1}, Name: strings.ToUpper(words[0]), Value: value})
		}
	}
	return c, err
}

func (c *apcupsdConf) get(name string) string {
	c.used = append(c.used, name)
	return c.settings.Value(name)
}

func (c *apcupsdConf) reject(name, format string, args ...any) {
	s, _ := c.settings.Lookup(name)
	c.problems.Addf(conf.Pos{File: c.path, Line: s.Pos.Line}, conf.Broken, format, args...)
}

// limit reads a number for which -1 means off.
func (c *apcupsdConf) limit(name, otherwise string, most int) int {
	n, err := conf.ParseInt(cmp.Or(c.get(name), otherwise), -1, most)
	if err != nil {
		c.reject(name, "bad %s; %v", name, err)
	}
	return max(n, 0)
}

// device returns the driver, the port and the settings that do what UPSTYPE does.
func (c *apcupsdConf) device() (driver, port string, settings []string) {
	port, cable := c.get("DEVICE"), strings.ToUpper(c.get("UPSCABLE"))
	switch kind := strings.ToLower(c.get("UPSTYPE")); kind {
	case "usb":
		return "usbhid-ups", "auto", nil
	case "apcsmart", "smartups":
		if cable == "940-0095B" {
			settings = []string{"cable=" + cable}
		}
		return "apcsmart", port, settings
	case "net": // its own apcupsd cuts the power
		return "apcupsd-ups", port, []string{"sdorder=-1"}
	case "snmp", "netsnmp": // host:port:vendor:community
		fields := append(strings.SplitN(port, ":", 4), "", "", "")
		return "snmp-ups", strings.TrimSuffix(fields[0]+":"+fields[1], ":"), []string{"community=" + cmp.Or(fields[3], "private")}
	case "dumb", "backups":
		upstype, known := map[string]string{"940-0095A": "1", "940-0095C": "1", "940-0020B": "2", "940-0020C": "2", "940-0023A": "9", "940-0119A": "12"}[cable]
		if !known {
			c.reject("UPSCABLE", "no cable type of genericups is known to match %s; choose one from nut driver genericups -h, and use --driver", cable)
		}
		return "genericups", port, []string{"upstype=" + upstype}
	case "":
		c.reject("UPSTYPE", "there is no UPSTYPE; check that this is an apcupsd.conf")
	default:
		c.reject("UPSTYPE", "there is no driver for UPSTYPE %s; use the UPS's USB port or SNMP, or keep apcupsd and read it with --driver apcupsd-ups --port localhost", kind)
	}
	return "", "", nil
}

func (s *session) convert(d *design) error {
	c, err := readApcupsd(s.FromApcupsd)
	if err != nil {
		return err
	}
	driver, port, settings := c.device()
	if port == "" && driver != "" {
		c.reject("DEVICE", "this UPSTYPE needs a DEVICE; add the line")
	}
	if name := c.get("UPSNAME"); conf.CheckName(name) == nil {
		s.Name = cmp.Or(s.Name, name)
	} else if name != "" {
		settings = append(settings, "desc="+name)
	}
	// The fallbacks are apcupsd's own, for a file without the line.
	d.limits = conf.Limits{
		Charge:    c.limit("BATTERYLEVEL", "10", 100),
		Runtime:   time.Duration(c.limit("MINUTES", "5", 1<<20)) * time.Minute,
		OnBattery: time.Duration(c.limit("TIMEOUT", "0", 1<<30)) * time.Second,
	}
	if address, port := cmp.Or(c.get("NISIP"), "0.0.0.0"), c.limit("NISPORT", "3551", 65535); strings.EqualFold(c.get("NETSERVER"), "on") {
		d.nis = fmt.Sprint(conf.Quote(address), " ", port)
	}
	if err := c.problems.Err(); err != nil {
		return err
	}
	if driver == "genericups" { // which has no readings to compare
		d.limits.Charge, d.limits.Runtime = 0, 0
	}
	var left []string
	for _, setting := range c.settings {
		if !slices.Contains(c.used, setting.Name) && !slices.Contains(left, setting.Name) {
			left = append(left, setting.Name)
		}
	}
	if len(left) > 0 {
		s.host.Say("Not carried over, having no counterpart: %s.", strings.Join(left, ", "))
	}
	s.host.Say("Scripts in apcupsd's directory are not converted; name them in NOTIFYCMD. Stop and disable apcupsd before nut install.")
	return s.choose(d, driver, port, settings)
}
