package conf

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

// DefaultPort is the port of NUT's network protocol.
const DefaultPort = 3493

// ServerConf is upsd.conf.
type ServerConf struct {
	Places
	Listen        []Endpoint // empty means loopback
	MaxAge        time.Duration
	MaxConn       int // 0 means as many as the system allows
	TrackingDelay time.Duration
	StatePath     string
	DebugMin      int
	// FSDExpire, if not 0, clears a forced shutdown after mains has been steady for so long.
	FSDExpire time.Duration

	CertFile    string // the chain and, unless KeyFile is set, the key
	KeyFile     string
	CertPath    string // the authorities that clients' certificates must come from
	CertRequest CertRequest

	ACLs   map[string][]netip.Prefix
	Access []AccessRule

	Legacy
	Bridges
}

// An Endpoint is an address to listen on.
type Endpoint struct {
	Pos  Pos
	Host string // "*" is every address
	Port int
}

// String returns host:port.
func (e Endpoint) String() string { return net.JoinHostPort(e.Host, strconv.Itoa(e.Port)) }

// A CertRequest says what certificate a TLS client must show.
type CertRequest int

// The levels of CERTREQUEST.
const (
	NoCertificate CertRequest = iota
	AnyCertificate
	ValidCertificate
)

// An AccessRule is one name in an ACCEPT or REJECT line.
type AccessRule struct {
	Pos    Pos
	Accept bool
	ACL    string
}

// NewServerConf returns the settings of an empty upsd.conf.
func NewServerConf() *ServerConf {
	return &ServerConf{MaxAge: 15 * time.Second, TrackingDelay: time.Hour, ACLs: make(map[string][]netip.Prefix)}
}

// ReadServer reads upsd.conf. With an error it returns the defaults.
func ReadServer(path string) (*ServerConf, Problems, error) {
	lines, problems, err := lexFile(path)
	c := NewServerConf()
	c.Places = placesOf(path, lines)
	applyDirectives(lines, slices.Concat(c.directives(&problems), c.legacyDirectives(&problems), c.bridgeDirectives(&problems)), &problems)
	for _, rule := range c.Access {
		if _, ok := c.networks(rule.ACL); !ok {
			problems.Addf(rule.Pos, Broken, "no ACL is named %s; define it with ACL %s ADDRESS/BITS", rule.ACL, rule.ACL)
		}
	}
	if c.CertPath != "" && c.CertFile == "" {
		problems.Addf(c.Of("CERTPATH"), Note, "CERTPATH alone gives no TLS, since NSS databases are not read; export the certificate and key as PEM, and name them in CERTFILE")
	}
	return c, problems, err
}

func (c *ServerConf) directives(problems *Problems) []directive {
	// What these switch on always holds: no missing device or address ends the server.
	always := func(name, instead string) directive {
		return directive{name + " yes|no", func(args []string, pos Pos) error {
			on, err := ParseBool(args[0])
			if err == nil && !on {
				problems.Addf(pos, Note, "%s is always on; %s", name, instead)
			}
			return err
		}}
	}
	return []directive{
		{"LISTEN ADDRESS [PORT]", endpoints(&c.Listen, DefaultPort)},
		durationDirective("MAXAGE", &c.MaxAge, time.Second),
		durationDirective("TRACKINGDELAY", &c.TrackingDelay, 0),
		single("FSDEXPIRE TIME", &c.FSDExpire, ParseTime),
		intDirective("MAXCONN", &c.MaxConn, 1, 1<<30),
		intDirective("DEBUG_MIN", &c.DebugMin, 0, 99),
		textDirective("STATEPATH DIRECTORY", &c.StatePath),
		textDirective("CERTFILE FILE", &c.CertFile),
		textDirective("KEYFILE FILE", &c.KeyFile),
		textDirective("CERTPATH PATH", &c.CertPath),
		single("CERTREQUEST 0|1|2", &c.CertRequest, parseCertRequest),
		always("ALLOW_NO_DEVICE", "nut check reports a missing device"),
		always("ALLOW_NOT_ALL_LISTENERS", "a missing address is logged and tried again"),
		always("DISABLE_WEAK_SSL", "upgrade clients that lack TLS 1.2"),
		noted("CERTIDENT NAME [PASSWORD]", "CERTIDENT needs an NSS database, which is not read; name a PEM file with the certificate and key in CERTFILE", problems),
		noted("DATAPATH DIRECTORY", "DATAPATH has no effect; the descriptions are built in", problems),
		{"ACL NAME ADDRESS/BITS", func(args []string, _ Pos) error {
			network, err := parseNetwork(args[1])
			if err == nil {
				c.ACLs[args[0]] = append(c.ACLs[args[0]], network)
			}
			return err
		}},
		{"ACCEPT ACL...", c.accessRules(true)},
		{"REJECT ACL...", c.accessRules(false)},
	}
}

func endpoints(list *[]Endpoint, defaultPort int) func([]string, Pos) error {
	return func(args []string, pos Pos) error {
		e := Endpoint{Pos: pos, Host: strings.Trim(args[0], "[]"), Port: defaultPort}
		if host, port, err := net.SplitHostPort(args[0]); err == nil {
			return errors.New("put a space before the port: " + host + " " + port)
		}
		if len(args) > 1 {
			var err error
			if e.Port, err = parsePort(args[1]); err != nil {
				return err
			}
		}
		*list = append(*list, e)
		return nil
	}
}

func parseCertRequest(text string) (CertRequest, error) {
	i := slices.Index([]string{"0", "1", "2", "NO", "REQUEST", "REQUIRE"}, strings.ToUpper(text))
	if i < 0 {
		return 0, errors.New("write NO, REQUEST or REQUIRE")
	}
	return CertRequest(i % 3), nil
}

func (c *ServerConf) accessRules(accept bool) func([]string, Pos) error {
	return func(args []string, pos Pos) error {
		for _, name := range args {
			c.Access = append(c.Access, AccessRule{Pos: pos, Accept: accept, ACL: name})
		}
		return nil
	}
}

// parseNetwork reads an address, alone or with a prefix length or a dotted mask.
func parseNetwork(text string) (netip.Prefix, error) {
	host, mask, masked := strings.Cut(text, "/")
	addr, err := netip.ParseAddr(host)
	bits := addr.BitLen()
	if dotted := net.ParseIP(mask).To4(); dotted != nil {
		ones, size := net.IPMask(dotted).Size()
		if bits = ones; size == 0 {
			bits = -1
		}
	} else if masked && err == nil {
		bits, err = strconv.Atoi(mask)
	}
	network := netip.PrefixFrom(addr, bits)
	if err != nil || !network.IsValid() {
		return network, errors.New("write a network such as 192.0.2.0/24")
	}
	return network.Masked(), nil
}

// networks returns what a name in ACCEPT, REJECT or allowfrom stands for: an
// ACL, a network written out, or the customary "localhost" and "all".
func (c *ServerConf) networks(name string) ([]netip.Prefix, bool) {
	if networks, ok := c.ACLs[name]; ok {
		return networks, true
	}
	switch name {
	case "localhost":
		return []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}, true
	case "all":
		name = "0.0.0.0/0"
	}
	network, err := parseNetwork(name)
	return []netip.Prefix{network}, err == nil
}

// Within reports whether addr is in any of the named networks.
func (c *ServerConf) Within(addr netip.Addr, names ...string) bool {
	addr = addr.Unmap().WithZone("")
	for _, name := range names {
		networks, ok := c.networks(name)
		for _, n := range networks {
			// Files from before IPv6 mean everybody by 0.0.0.0/0, and this host by 127.0.0.1.
			if ok && (n.Contains(addr) || n.Bits() == 0 || addr == netip.IPv6Loopback() && n.Contains(netip.AddrFrom4([4]byte{127, 0, 0, 1}))) {
				return true
			}
		}
	}
	return false
}

// Admits applies ACCEPT and REJECT: the first that matches counts. If none
// matches, the address is admitted only by a file without ACCEPT lines.
func (c *ServerConf) Admits(addr netip.Addr) bool {
	open := true
	for _, rule := range c.Access {
		if c.Within(addr, rule.ACL) {
			return rule.Accept
		}
		open = open && !rule.Accept
	}
	return open
}

// Endpoints returns the addresses to listen on.
func (c *ServerConf) Endpoints() []Endpoint {
	if len(c.Listen) == 0 {
		return []Endpoint{{Host: "localhost", Port: DefaultPort}}
	}
	return c.Listen
}
