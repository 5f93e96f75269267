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

// Endpoints returns the addresses to listen on.
func (c *ServerConf) Endpoints() []Endpoint {
	if len(c.Listen) == 0 {
		return []Endpoint{{Host: "localhost", Port: DefaultPort}}
	}
	return c.Listen
}
