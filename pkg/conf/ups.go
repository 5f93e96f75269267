package conf

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/internal/suggest"
	"nut/pkg/internal/wire"
)

// UPSConf is ups.conf.
type UPSConf struct {
	DriverPath, StatePath, Chroot string
	NoWait                        bool
	// Defaults holds what the global part says for every section.
	Defaults UPS
	UPSes    []UPS
}

// A UPS is one section of ups.conf, with the global defaults applied.
type UPS struct {
	Pos                Pos
	Name, Driver, Port string
	Desc               string
	Aliases            []string // further names that the server answers to
	User, Group        string
	Publish            Publish

	PollInterval   time.Duration // 0 lets the driver choose
	Synchronous    string
	NoLock         bool
	IgnoreLB       bool
	AllowKillPower bool
	SDCommands     []string
	DebugMin       int
	Record         string // a file to save the device's traffic in

	SDOrder       int // -1 leaves the UPS out of "upsdrvctl shutdown"
	MaxStartDelay time.Duration
	MaxRetry      int
	RetryDelay    time.Duration

	Defaults, Overrides Settings // default.* and override.*, less the prefix
	Options             Settings // the rest, which the driver interprets
	Written             Settings // all of the above as written, to tell what a reload changed
}

// Publish is how a driver hands its readings to the server.
type Publish string

// The ways to publish. Commands always go by socket.
const (
	BySocket       Publish = "socket"
	ByStateFile    Publish = "file"
	BySharedMemory Publish = "shm"
)

// NewUPS returns a section with nothing set.
func NewUPS(name string) UPS {
	return UPS{
		Name: name, Publish: BySocket, Synchronous: "auto",
		MaxStartDelay: 75 * time.Second, MaxRetry: 1, RetryDelay: 5 * time.Second,
	}
}

// Find returns the section with the given name, in any case.
func (c *UPSConf) Find(name string) (UPS, bool) {
	for _, u := range c.UPSes {
		if strings.EqualFold(u.Name, name) {
			return u, true
		}
	}
	return UPS{}, false
}

// Names lists the sections.
func (c *UPSConf) Names() []string {
	names := make([]string, len(c.UPSes))
	for i, u := range c.UPSes {
		names[i] = u.Name
	}
	return names
}

// CheckName refuses what cannot be a UPS's name, which is also part of file names.
func CheckName(name string) error {
	if name == "" || !wire.IsASCII(name) || strings.ContainsAny(name, ` /@"\#=`) || strings.EqualFold(name, "default") {
		return fmt.Errorf(`%q cannot name a UPS; use letters, digits, dots, - and _, and not "default"`, name)
	}
	return nil
}

// ReadUPS reads ups.conf. Sections that cannot work are reported and left out.
func ReadUPS(path string) (*UPSConf, Problems, error) {
	lines, problems, err := lexFile(path)
	c := &UPSConf{Defaults: NewUPS("")}
	var sections []UPS
	for _, line := range lines {
		if name, ok := sectionName(line, &problems); ok {
			u := c.Defaults
			u.Name, u.Pos, u.Written = name, line.Pos, slices.Clone(u.Written)
			sections = append(sections, u)
		} else if s, ok := setting(line, &problems); ok && len(sections) == 0 {
			c.setGlobal(s, &problems)
		} else if ok {
			sections[len(sections)-1].Set(s, &problems)
		}
	}
	taken := make(map[string]Pos)
	for _, u := range sections {
		if u.Name != "" && u.complete(&problems) && u.claimNames(taken, &problems) {
			c.UPSes = append(c.UPSes, u)
		}
	}
	return c, problems, err
}

func (u *UPS) complete(problems *Problems) bool {
	for _, need := range []struct{ key, value, example string }{{"driver", u.Driver, "usbhid-ups"}, {"port", u.Port, "auto"}} {
		if need.value != "" {
			continue
		}
		for _, s := range u.Options {
			if suggest.Closest(s.Name, []string{need.key}) != "" {
				problems.Addf(s.Pos, Broken, "[%s] has %s but no %s; did you mean %s?", u.Name, s.Name, need.key, need.key)
				return false
			}
		}
		problems.Addf(u.Pos, Broken, "[%s] has no %s; add a line such as %s = %s", u.Name, need.key, need.key, need.example)
		return false
	}
	return true
}

func (u *UPS) claimNames(taken map[string]Pos, problems *Problems) bool {
	claim := func(name string) bool {
		first, twice := taken[strings.ToLower(name)]
		switch err := CheckName(name); {
		case err != nil:
			problems.Addf(u.Pos, Broken, "%v", err)
		case twice:
			problems.Addf(u.Pos, Broken, "the name %s is taken on line %d; choose another", name, first.Line)
		default:
			taken[strings.ToLower(name)] = u.Pos
			return true
		}
		return false
	}
	if !claim(u.Name) {
		return false
	}
	u.Aliases = slices.DeleteFunc(u.Aliases, func(alias string) bool { return !claim(alias) })
	return true
}

func inheritedKeys() []string {
	return strings.Fields("maxstartdelay maxretry retrydelay pollinterval synchronous user group debug_min LIBUSB_DEBUG publish")
}

// SectionKeys lists the settings that every driver takes.
func SectionKeys() []string {
	return append(inheritedKeys(), strings.Fields("driver port desc alias sdorder sdcommands allow_killpower nolock ignorelb record")...)
}

func (c *UPSConf) setGlobal(s Setting, problems *Problems) {
	is := func(key string) bool { return strings.EqualFold(key, s.Name) }
	switch {
	case is("driverpath"):
		c.DriverPath = s.Value
	case is("statepath"):
		c.StatePath = s.Value
	case is("chroot"):
		c.Chroot = s.Value
	case is("nowait"):
		c.NoWait = true
	case slices.ContainsFunc(inheritedKeys(), is):
		c.Defaults.Set(s, problems)
	case slices.ContainsFunc(SectionKeys(), is):
		problems.Addf(s.Pos, Ignored, "%s has no effect before the first section; move it under a [name] line", s.Name)
	default:
		keys := append(inheritedKeys(), "driverpath", "statepath", "chroot", "nowait")
		problems.Addf(s.Pos, Ignored, "unknown global setting %s; %s", s.Name,
			suggest.Or(s.Name, keys, "a driver's own options go under its [name] line"))
	}
}

// Set applies one setting. What is not common to all drivers goes to Options.
func (u *UPS) Set(s Setting, problems *Problems) {
	u.Written = append(u.Written, s)
	key := strings.ToLower(s.Name)
	isFlag := key == "nolock" || key == "ignorelb" || key == "allow_killpower"
	if !s.HasValue && !isFlag && (slices.Contains(SectionKeys(), key) || strings.HasPrefix(key, "default.") || strings.HasPrefix(key, "override.")) {
		problems.Addf(s.Pos, Broken, "%s has no value; write %[1]s=VALUE", s.Name)
		return
	}
	before := *u
	if err := u.set(s, problems); err != nil {
		*u = before
		problems.Addf(s.Pos, Broken, "%s cannot be %q; %v", s.Name, s.Value, err)
	}
}

func (u *UPS) set(s Setting, problems *Problems) (err error) {
	flag := func() (bool, error) {
		if !s.HasValue {
			return true, nil
		}
		return ParseBool(s.Value)
	}
	list := strings.FieldsFunc(s.Value, func(r rune) bool { return r == ',' || r == ' ' })
	switch key := strings.ToLower(s.Name); key {
	case "driver":
		u.Driver = s.Value
	case "port":
		u.Port = s.Value
	case "desc":
		u.Desc = s.Value
	case "user":
		u.User = s.Value
	case "group":
		u.Group = s.Value
	case "record":
		u.Record = s.Value
	case "alias":
		u.Aliases = append(u.Aliases, list...)
	case "sdcommands":
		u.SDCommands = list
	case "publish":
		u.Publish, err = OneOf(s.Value, BySocket, ByStateFile, BySharedMemory)
	case "synchronous":
		u.Synchronous, err = OneOf(s.Value, "auto", "yes", "no")
	case "nolock":
		u.NoLock, err = flag()
	case "ignorelb":
		u.IgnoreLB, err = flag()
	case "allow_killpower":
		u.AllowKillPower, err = flag()
	case "pollinterval":
		u.PollInterval, err = durationFrom(s.Value, 10*time.Millisecond)
	case "maxstartdelay":
		u.MaxStartDelay, err = ParseDuration(s.Value)
	case "retrydelay":
		u.RetryDelay, err = durationFrom(s.Value, 0)
	case "maxretry":
		u.MaxRetry, err = ParseInt(s.Value, 0, 1_000_000)
	case "sdorder":
		u.SDOrder, err = ParseInt(s.Value, -1, 1_000_000)
	case "debug_min":
		u.DebugMin, err = ParseInt(s.Value, 0, 99)
	case "libusb_debug":
		problems.Addf(s.Pos, Note, "%s has no effect, since libusb is not used; set debug_min instead", s.Name)
	default:
		u.setOther(key, s)
	}
	return err
}

func (u *UPS) setOther(key string, s Setting) {
	switch prefix, _, _ := strings.Cut(key, "."); {
	case prefix == "default" && key != prefix:
		s.Name = s.Name[len("default."):]
		u.Defaults = append(u.Defaults, s)
	case prefix == "override" && key != prefix:
		s.Name = s.Name[len("override."):]
		u.Overrides = append(u.Overrides, s)
	default:
		u.Options = append(u.Options, s)
	}
}
