package conf

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"
)

// Never is the value of a duration that a negative number has switched off.
const Never = time.Duration(-1)

// A Role says what a host does about an outage.
type Role string

// The roles.
const (
	Protect    Role = "protect"    // shut this host down
	Coordinate Role = "coordinate" // send the others down, and stay up
	WatchOnly  Role = "watch"      // only notify
)

// MonitorConf is upsmon.conf.
type MonitorConf struct {
	Places
	Supplies    []Supply
	MinSupplies int
	Role        Role

	PollFreq, PollFreqAlert    time.Duration
	DeadTime, HostSync         time.Duration
	NoCommWarnTime, RBWarnTime time.Duration
	// FinalDelay is a primary's. A secondary waits only if the file says so.
	FinalDelay, SecondaryDelay time.Duration
	OffDuration, OverDuration  time.Duration // negative for never
	OBLBDuration               time.Duration
	AlarmCritical              bool
	Limits

	ShutdownCmd   string
	PowerDownFlag string
	ShutdownExit  time.Duration // how long to stay logged in after SHUTDOWNCMD; negative for ever
	ArmPowerOff   []string      // an instant command and its argument, to send before SHUTDOWNCMD

	Notifications
	Waking
	ClientTLS

	RunAsUser    string
	EventLog     string
	DebugMin     int
	PollFailLogs int // repeat a standing failure in the log every so many polls; 0 for never
}

// A Supply is one MONITOR line.
type Supply struct {
	Pos      Pos
	System   string // as written, for messages
	Address  Address
	Power    int
	User     string
	Password Secret
	Primary  bool
}

// Limits shut a host down on battery before the UPS says that it is low. Zero is off.
type Limits struct {
	Charge    int
	Runtime   time.Duration
	OnBattery time.Duration
}

// Waking says whom to wake after an outage, and when.
type Waking struct {
	Sleepers []Sleeper
	// MainsSteady is how long mains must last for an outage to count as over.
	MainsSteady time.Duration
	WakeCharge  int
}

// A Sleeper is a host that Wake-on-LAN starts.
type Sleeper struct {
	MAC   net.HardwareAddr
	Probe netip.AddrPort // a TCP port that shows that it is up; may be invalid
	Via   netip.AddrPort // where the packet goes
}

// ClientTLS says how a client secures its connections.
type ClientTLS struct {
	CertPath, CertFile, KeyFile string
	CertVerify, ForceSSL        bool
	CertHosts                   []CertHost
}

// A CertHost overrides the TLS settings for one server.
type CertHost struct {
	Host, Name           string
	CertVerify, ForceSSL bool
}

// NewMonitorConf returns the settings of an empty upsmon.conf.
func NewMonitorConf() *MonitorConf {
	return &MonitorConf{
		MinSupplies: 1, Role: Protect,
		PollFreq: 5 * time.Second, PollFreqAlert: 5 * time.Second,
		DeadTime: 15 * time.Second, HostSync: 15 * time.Second, FinalDelay: 5 * time.Second,
		NoCommWarnTime: 5 * time.Minute, RBWarnTime: 12 * time.Hour,
		OffDuration: 30 * time.Second, OverDuration: Never,
		Notifications: Notifications{Messages: make(map[Event]string), Flags: make(map[Event]Channels)},
		Waking:        Waking{MainsSteady: 2 * time.Minute},
	}
}

// IsPrimary reports whether this host is the primary of any UPS.
func (c *MonitorConf) IsPrimary() bool {
	return slices.ContainsFunc(c.Supplies, func(s Supply) bool { return s.Primary })
}

// TotalPower sums the power values.
func (c *MonitorConf) TotalPower() (total int) {
	for _, s := range c.Supplies {
		total += s.Power
	}
	return total
}

// ReadMonitor reads upsmon.conf.
func ReadMonitor(path string) (*MonitorConf, Problems, error) {
	lines, problems, err := lexFile(path)
	c := NewMonitorConf()
	c.Places = placesOf(path, lines)
	if err != nil {
		return c, nil, err
	}
	passwords := make(map[string]Secret)
	applyDirectives(lines, slices.Concat(
		c.decidingDirectives(passwords), c.actingDirectives(), c.Notifications.directives(&problems), c.ClientTLS.directives(&problems),
	), &problems)
	for i, s := range c.Supplies {
		if password, ok := passwords[s.User]; ok {
			c.Supplies[i].Password = password
		}
	}
	if c.Has("FINALDELAY") {
		c.SecondaryDelay = c.FinalDelay
	}
	c.reconcile(&problems)
	return c, problems, nil
}

// reconcile checks the directives against each other.
func (c *MonitorConf) reconcile(problems *Problems) {
	switch total := c.TotalPower(); {
	case len(c.Supplies) == 0:
		if problems.Err() == nil {
			problems.Addf(c.Of("MONITOR"), Broken, "no UPS is monitored; add a line such as MONITOR ups@localhost 1 USER PASSWORD primary")
		}
	case total < c.MinSupplies && c.Role != WatchOnly:
		problems.Addf(c.Of("MINSUPPLIES"), Broken, "MINSUPPLIES is %d, but the MONITOR lines' power values add up to %d; lower it, or raise them", c.MinSupplies, total)
		c.MinSupplies = total // as written it would shut down a host on mains
	}
	if c.ShutdownCmd == "" && c.Role == Protect && c.MinSupplies > 0 && len(c.Supplies) > 0 {
		problems.Addf(c.Of("SHUTDOWNCMD"), Ignored, `there is no SHUTDOWNCMD, so this host will not shut down; add SHUTDOWNCMD "/sbin/shutdown -h now", or ROLE watch`)
	}
	if c.Role == Coordinate && !c.IsPrimary() {
		problems.Addf(c.Of("ROLE"), Ignored, "only a primary can coordinate; end a MONITOR line with primary")
	}
	for _, e := range Events() {
		if c.Flags[e].Exec && c.NotifyCmd == "" {
			problems.Addf(c.Of("NOTIFYFLAG"), Ignored, "NOTIFYFLAG %s has EXEC, but there is no NOTIFYCMD to run; add one", e)
			break
		}
	}
}

func (c *MonitorConf) decidingDirectives(passwords map[string]Secret) []directive {
	const fastest = 10 * time.Millisecond
	return []directive{
		{"MONITOR UPS POWERVALUE USER PASSWORD [primary|secondary]", c.addSupply},
		{"PASSWORDFILE USER FILE", func(args []string, _ Pos) error {
			password, err := ReadSecret(args[1])
			if err == nil {
				passwords[args[0]] = password
			}
			return err
		}},
		intDirective("MINSUPPLIES", &c.MinSupplies, 0, 1<<20),
		single("ROLE protect|coordinate|watch", &c.Role, func(text string) (Role, error) { return OneOf(text, Protect, Coordinate, WatchOnly) }),
		durationDirective("POLLFREQ", &c.PollFreq, fastest),
		durationDirective("POLLFREQALERT", &c.PollFreqAlert, fastest),
		durationDirective("DEADTIME", &c.DeadTime, 0),
		durationDirective("HOSTSYNC", &c.HostSync, 0),
		durationDirective("FINALDELAY", &c.FinalDelay, 0),
		durationDirective("NOCOMMWARNTIME", &c.NoCommWarnTime, 0),
		durationDirective("RBWARNTIME", &c.RBWarnTime, 0),
		durationDirective("OFFDURATION", &c.OffDuration, anySign),
		durationDirective("OVERDURATION", &c.OverDuration, anySign),
		durationDirective("OBLBDURATION", &c.OBLBDuration, anySign),
		boolDirective("ALARMCRITICAL", &c.AlarmCritical),
		single("SHUTDOWNCHARGE PERCENT", &c.Charge, ParsePercent),
		single("SHUTDOWNRUNTIME TIME", &c.Runtime, ParseTime),
		single("SHUTDOWNAFTER TIME", &c.OnBattery, ParseTime),
	}
}

func (c *MonitorConf) actingDirectives() []directive {
	return []directive{
		textDirective("SHUTDOWNCMD COMMAND", &c.ShutdownCmd),
		textDirective("POWERDOWNFLAG FILE", &c.PowerDownFlag),
		textDirective("RUN_AS_USER USER", &c.RunAsUser),
		textDirective("EVENTLOG FILE|none", &c.EventLog),
		single("SHUTDOWNEXIT yes|no|SECONDS", &c.ShutdownExit, parseShutdownExit),
		{"ARMPOWEROFF [COMMAND] [ARGUMENT]", func(args []string, _ Pos) error {
			if c.ArmPowerOff = args; len(args) == 0 {
				c.ArmPowerOff = []string{"shutdown.return"}
			}
			return nil
		}},
		{"WAKE MAC [ADDRESS:PORT|-] [BROADCAST:PORT]", c.addSleeper},
		single("MAINSSTEADY TIME", &c.MainsSteady, ParseTime),
		single("WAKECHARGE PERCENT", &c.WakeCharge, ParsePercent),
		intDirective("DEBUG_MIN", &c.DebugMin, 0, 99),
		single("POLLFAIL_LOG_THROTTLE_MAX NUMBER", &c.PollFailLogs, func(text string) (int, error) {
			n, err := ParseInt(text, -1<<30, 1<<30)
			if n < 0 {
				n = 1
			}
			return n, err
		}),
	}
}

// parseShutdownExit takes numbers as seconds, even 0 and 1.
func parseShutdownExit(text string) (time.Duration, error) {
	if d, err := ParseDuration(text); err == nil {
		return d, nil
	}
	exit, err := ParseBool(text)
	if err != nil {
		return 0, errors.New("write yes, no or a time")
	} else if !exit {
		return Never, nil
	}
	return 0, nil
}

func (c *MonitorConf) addSupply(args []string, pos Pos) (err error) {
	s := Supply{Pos: pos, System: args[0]}
	if s.Address, err = ParseAddress(args[0]); err != nil {
		return err
	}
	if s.Power, err = ParseInt(args[1], 0, 1<<20); err != nil {
		return errors.New("write the power value as the number of this host's supplies that the UPS feeds, usually 1")
	}
	credentials, kind := args[2:len(args)-1], args[len(args)-1]
	if s.Password = NewSecret(credentials[len(credentials)-1]); len(credentials) == 2 { // NUT 1.x had no user
		s.User = credentials[0]
	}
	if s.Primary, err = parseType(kind); err != nil {
		// Still watched, as a secondary: that protects this host and orders no other down.
		err = errors.New("end the line with USER PASSWORD and primary or secondary, with double quotes around a password that holds a space, # or =")
		s.User, s.Password = args[2], NewSecret(args[3])
	}
	c.Supplies = append(c.Supplies, s)
	return err
}

func (c *MonitorConf) addSleeper(args []string, _ Pos) (err error) {
	s := Sleeper{Via: netip.AddrPortFrom(netip.AddrFrom4([4]byte{255, 255, 255, 255}), 9)}
	if s.MAC, err = net.ParseMAC(args[0]); err != nil || len(s.MAC) != 6 {
		return errors.New("write the MAC address as in 00:00:5e:00:53:01")
	}
	if len(args) > 1 && args[1] != "-" {
		s.Probe, err = netip.ParseAddrPort(args[1])
	}
	if len(args) > 2 && err == nil {
		s.Via, err = netip.ParseAddrPort(args[2])
	}
	if err != nil {
		return errors.New("write an address with its port, as in 192.0.2.7:22")
	}
	c.Sleepers = append(c.Sleepers, s)
	return nil
}

func (c *ClientTLS) directives(problems *Problems) []directive {
	return []directive{
		textDirective("CERTPATH PATH", &c.CertPath),
		textDirective("CERTFILE FILE", &c.CertFile),
		textDirective("KEYFILE FILE", &c.KeyFile),
		boolDirective("CERTVERIFY", &c.CertVerify),
		boolDirective("FORCESSL", &c.ForceSSL),
		noted("CERTIDENT NAME [PASSWORD]", "CERTIDENT needs an NSS database, which is not read; name a PEM file with this host's certificate and key in CERTFILE", problems),
		{"CERTHOST HOST NAME CERTVERIFY FORCESSL", func(args []string, _ Pos) error {
			verify, err1 := ParseBool(args[2])
			force, err2 := ParseBool(args[3])
			if err1 != nil || err2 != nil {
				return errors.New("write 0 or 1 for the last two values")
			}
			c.CertHosts = append(c.CertHosts, CertHost{args[0], args[1], verify, force})
			return nil
		}},
	}
}
