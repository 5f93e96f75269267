package conf

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"nut/pkg/internal/suggest"
)

// A Mode says which parts run on a host.
type Mode string

// The modes of nut.conf. Unset leaves it to the files that exist.
const (
	ModeUnset      Mode = ""
	ModeNone       Mode = "none"
	ModeStandalone Mode = "standalone"
	ModeNetServer  Mode = "netserver"
	ModeNetClient  Mode = "netclient"
)

// NutConf is nut.conf, which init scripts also read as a shell script.
type NutConf struct {
	Mode    Mode
	ModePos Pos
	// PowerOffWait is how long the late hook waits to lose power before it reboots.
	PowerOffWait  time.Duration
	PowerOffQuiet bool
	// ServerOptions and MonitorOptions are flags for upsd and upsmon.
	ServerOptions, MonitorOptions Setting
	// Environment holds the NUT_* variables.
	Environment Settings
}

// ReadNut reads nut.conf.
func ReadNut(path string) (*NutConf, Problems, error) {
	lines, problems, err := lexFile(path)
	c := new(NutConf)
	for _, line := range lines {
		words := line.Words
		if words[0] == "export" {
			if words = words[1:]; !slices.Contains(words, "=") {
				continue
			}
		}
		if len(words) < 2 || words[1] != "=" {
			problems.Addf(line.Pos, Ignored, "this line is no assignment, and shell code is not run; write NAME=value")
			continue
		}
		s := Setting{Pos: line.Pos, Name: words[0], Value: strings.Trim(strings.Join(words[2:], " "), "'"), HasValue: true}
		if err := c.set(s, &problems); err != nil {
			problems.Addf(s.Pos, Broken, "%s cannot be %q; %v", s.Name, s.Value, err)
		}
	}
	return c, problems, err
}

func (c *NutConf) set(s Setting, problems *Problems) (err error) {
	switch s.Name {
	case "MODE":
		c.ModePos = s.Pos
		c.Mode, err = OneOf(s.Value, ModeNone, ModeStandalone, ModeNetServer, ModeNetClient)
	case "POWEROFF_WAIT":
		if days, bad := strconv.Atoi(strings.TrimSuffix(s.Value, "d")); bad == nil && strings.HasSuffix(s.Value, "d") {
			s.Value = strconv.Itoa(24*days) + "h" // sleep(1) takes days
		}
		c.PowerOffWait, err = durationFrom(s.Value, 0)
	case "POWEROFF_QUIET":
		c.PowerOffQuiet, err = ParseBool(s.Value)
	case "ALLOW_NO_DEVICE", "ALLOW_NOT_ALL_LISTENERS": // both always hold
		var on bool
		if on, err = ParseBool(s.Value); err == nil && !on {
			problems.Addf(s.Pos, Note, "%s is always on; the server logs what is missing and tries again", s.Name)
		}
	case "UPSD_OPTIONS":
		c.ServerOptions = s
	case "UPSMON_OPTIONS":
		c.MonitorOptions = s
	default:
		if strings.HasPrefix(s.Name, "NUT_") {
			c.Environment = append(c.Environment, s)
			break
		}
		known := []string{"MODE", "POWEROFF_WAIT", "POWEROFF_QUIET", "ALLOW_NO_DEVICE", "ALLOW_NOT_ALL_LISTENERS", "UPSD_OPTIONS", "UPSMON_OPTIONS"}
		problems.Addf(s.Pos, Ignored, "unknown setting %s; %s", s.Name, suggest.Or(s.Name, known, "remove the line"))
	}
	return err
}
