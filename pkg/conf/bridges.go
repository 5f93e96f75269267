package conf

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"slices"
	"strings"
)

// The ports that HTTP and NIS use unless they name one.
const (
	defaultHTTPPort = 8493
	defaultNISPort  = 3551
)

// Bridges is the part of upsd.conf that turns on the web page and the bridges.
type Bridges struct {
	HTTP      []HTTPListener
	HTTPHosts []string // more names by which the page may be reached, in lower case
	NIS       []NISListener
	MQTT      MQTT
	// HistoryInMemory keeps charts and events off the disk.
	HistoryInMemory bool
}

// An HTTPListener is an HTTP line.
type HTTPListener struct {
	Endpoint
	Plain bool // no TLS, even with a CERTFILE
}

// A NISListener is a NIS line.
type NISListener struct {
	Endpoint
	UPS string // empty means the first
}

// MQTT says which broker to publish to, and how.
type MQTT struct {
	Pos      Pos
	Broker   string // host:port; empty means off
	TLS      bool
	User     string
	Password Secret
	CAPath   string // empty means the system's authorities
	CertFile string
	KeyFile  string

	Node      string // empty means the host's name
	Topic     string // empty means nut
	Discovery string // empty means homeassistant; "none" is off
}

// Equal compares passwords by their text.
func (m MQTT) Equal(o MQTT) bool {
	same := m.Password.Reveal() == o.Password.Reveal()
	m.Password, m.Pos = o.Password, o.Pos
	return same && m == o
}

// KeepsHistory reports whether anything shows past readings or events.
func (b Bridges) KeepsHistory() bool { return len(b.HTTP)+len(b.NIS) > 0 }

// KeepsData reports whether the server needs a directory that outlives a reboot.
func (b Bridges) KeepsData() bool { return b.KeepsHistory() && !b.HistoryInMemory }

func (c *ServerConf) bridgeDirectives(problems *Problems) []directive {
	table := slices.Concat(c.mqttDirectives(problems), []directive{
		{"HTTP [ADDRESS] [PORT] [plain]", c.addHTTP},
		{"HTTP_HOST NAME...", c.addHTTPHosts},
		{"NIS [ADDRESS] [PORT] [UPS]", c.addNIS},
		single("HISTORY disk|memory", &c.HistoryInMemory, func(text string) (bool, error) {
			place, err := OneOf(text, "disk", "memory")
			return place == "memory", err
		}),
	})
	if !hasBridges {
		for i, d := range table {
			table[i] = noted(d.usage, d.name()+" has no effect, since this nut was built with -tags minimal; install the full build", problems)
		}
	}
	return table
}

// loopbackUnless reads "[ADDRESS] [PORT]".
func loopbackUnless(args []string, pos Pos, defaultPort int) (Endpoint, error) {
	if len(args) == 0 {
		args = []string{"localhost"}
	}
	switch host := args[0]; {
	case strings.Trim(host, "0123456789") == "":
		return Endpoint{}, errors.New("put an address before the port: localhost " + host)
	case strings.Contains(host, "/"), strings.Trim(host, "[]") == "":
		return Endpoint{}, errors.New("write an address and a port, as in localhost 8493")
	}
	var list []Endpoint
	if err := endpoints(&list, defaultPort)(args, pos); err != nil {
		return Endpoint{}, err
	}
	return list[0], nil
}

func (b *Bridges) addHTTP(args []string, pos Pos) error {
	var l HTTPListener
	if n := len(args); n > 0 && strings.EqualFold(args[n-1], "plain") {
		l.Plain, args = true, args[:n-1]
	}
	if len(args) > 2 {
		return errors.New("only the word plain may follow the port")
	}
	var err error
	if l.Endpoint, err = loopbackUnless(args, pos, defaultHTTPPort); err == nil {
		b.HTTP = append(b.HTTP, l)
	}
	return err
}

func (b *Bridges) addHTTPHosts(args []string, _ Pos) error {
	for _, name := range args {
		if strings.ContainsAny(name, ":/* ") {
			return errors.New("write whole host names, without a scheme or a port, as in ups.example.org")
		}
		b.HTTPHosts = append(b.HTTPHosts, strings.ToLower(strings.TrimSuffix(name, ".")))
	}
	return nil
}

func (b *Bridges) addNIS(args []string, pos Pos) error {
	var l NISListener
	if len(args) == 3 {
		l.UPS = args[2]
	}
	var err error
	if l.Endpoint, err = loopbackUnless(args, pos, defaultNISPort); err == nil {
		b.NIS = append(b.NIS, l)
	}
	return err
}

func (c *ServerConf) mqttDirectives(problems *Problems) []directive {
	m := &c.MQTT
	details := []directive{
		textDirective("MQTT_USER NAME", &m.User),
		single("MQTT_PASSWORD PASSWORD", &m.Password, func(text string) (Secret, error) { return NewSecret(text), nil }),
		single("MQTT_PASSWORD_FILE FILE", &m.Password, ReadSecret),
		textDirective("MQTT_CAPATH PATH", &m.CAPath),
		textDirective("MQTT_CERTFILE FILE", &m.CertFile),
		textDirective("MQTT_KEYFILE FILE", &m.KeyFile),
		single("MQTT_NODE NAME", &m.Node, parseTopicLevel),
		single("MQTT_TOPIC PREFIX", &m.Topic, parseTopic),
		single("MQTT_DISCOVERY PREFIX|none", &m.Discovery, parseTopic),
	}
	for i, d := range details {
		details[i].apply = func(args []string, pos Pos) error {
			if !c.Has("MQTT") {
				problems.Addf(pos, Note, "%s has no effect without a broker; add MQTT mqtt://HOST", d.name())
			}
			return d.apply(args, pos)
		}
	}
	return append(details, directive{"MQTT mqtt[s]://HOST[:PORT]", func(args []string, pos Pos) error {
		return m.setBroker(args[0], pos, c.Has("MQTT_CAPATH") || c.Has("MQTT_CERTFILE") || c.Has("MQTT_KEYFILE"))
	}})
}

func (m *MQTT) setBroker(text string, pos Pos, certificates bool) error {
	if !strings.Contains(text, "://") {
		text = "mqtt://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/") != "" {
		return errors.New("write the broker as mqtt://HOST[:PORT], or with mqtts:// for TLS")
	}
	port := map[string]string{"mqtt": "1883", "mqtts": "8883"}[u.Scheme]
	switch {
	case port == "":
		return errors.New("start the address with mqtt://, or with mqtts:// for TLS")
	case u.User != nil:
		return errors.New("give the credentials in MQTT_USER and MQTT_PASSWORD")
	case certificates && u.Scheme == "mqtt":
		return errors.New("certificates are named, but mqtt:// has no TLS; write mqtts://")
	case m.Broker != "":
		return errors.New("there is a broker already at " + m.Pos.String() + "; keep one")
	}
	port = cmp.Or(u.Port(), port)
	if _, err := parsePort(port); err != nil {
		return err
	}
	m.Pos, m.Broker, m.TLS = pos, net.JoinHostPort(u.Hostname(), port), u.Scheme == "mqtts"
	return nil
}

func parseTopic(text string) (string, error) {
	for level := range strings.SplitSeq(text, "/") {
		if _, err := parseTopicLevel(level); err != nil {
			return "", errors.New("write letters, digits, _ and -, with / between the levels")
		}
	}
	return text, nil
}

func parseTopicLevel(text string) (string, error) {
	if text == "" || strings.Trim(strings.ToLower(text), "abcdefghijklmnopqrstuvwxyz0123456789_-") != "" {
		return "", errors.New("write only letters, digits, _ and -")
	}
	return text, nil
}
