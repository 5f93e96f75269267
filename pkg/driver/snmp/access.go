package snmp

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/conf"
	"nut/pkg/internal/hostport"
)

// An Access says how to talk to a card. Its fields are the driver's options of
// the same names, and an empty one has the option's default.
type Access struct {
	Version                    string
	Community                  conf.Secret
	SecLevel                   string
	SecName                    conf.Secret
	AuthProtocol, PrivProtocol string
	AuthPassword, PrivPassword conf.Secret
	Timeout                    time.Duration
	Retries                    int
}

// The choices of the options, each with its default first and in gosnmp's order.
var (
	versions      = []string{"v1", "v2c", "v3"}
	secLevels     = []string{"noAuthNoPriv", "authNoPriv", "authPriv"}
	authProtocols = []string{"MD5", "SHA", "SHA224", "SHA256", "SHA384", "SHA512"}
	privProtocols = []string{"DES", "AES", "AES192", "AES256", "AES192C", "AES256C"}
)

func choose(option, given string, choices []string) (int, error) {
	choice, err := conf.OneOf(cmp.Or(given, choices[0]), choices...)
	if err != nil {
		return 0, fmt.Errorf("%s cannot be %q; %w", option, given, err)
	}
	return slices.Index(choices, choice), nil
}

// Check reports settings that cannot work.
func (a Access) Check() error {
	_, err := a.codec()
	return err
}

// codec returns gosnmp set up to encode and decode. Its own transport is not
// used: that dials by itself, and keeps 64 KiB for each card.
func (a Access) codec() (*gosnmp.GoSNMP, error) {
	version, err := choose("snmp_version", a.Version, versions)
	if err != nil || version < 2 {
		return &gosnmp.GoSNMP{Version: gosnmp.SnmpVersion(version), Community: cmp.Or(a.Community.Reveal(), "public")}, err
	}
	level, err1 := choose("secLevel", a.SecLevel, secLevels)
	auth, err2 := choose("authProtocol", a.AuthProtocol, authProtocols)
	priv, err3 := choose("privProtocol", a.PrivProtocol, privProtocols)
	problems := []error{err1, err2, err3}
	need := func(option string, s conf.Secret) string {
		if s.Reveal() == "" {
			problems = append(problems, fmt.Errorf("SNMP v3 at level %s needs %s; set it as on the card", secLevels[level], option))
		}
		return s.Reveal()
	}
	user := &gosnmp.UsmSecurityParameters{
		UserName: need("secName", a.SecName), AuthenticationProtocol: gosnmp.NoAuth, PrivacyProtocol: gosnmp.NoPriv,
	}
	flags := gosnmp.Reportable
	if level > 0 {
		flags |= gosnmp.AuthNoPriv
		user.AuthenticationProtocol = gosnmp.MD5 + gosnmp.SnmpV3AuthProtocol(auth)
		user.AuthenticationPassphrase = need("authPassword", a.AuthPassword)
	}
	if level > 1 {
		flags |= gosnmp.AuthPriv
		user.PrivacyProtocol = gosnmp.DES + gosnmp.SnmpV3PrivProtocol(priv)
		user.PrivacyPassphrase = need("privPassword", a.PrivPassword)
	}
	return &gosnmp.GoSNMP{
		Version: gosnmp.Version3, MsgFlags: flags, SecurityModel: gosnmp.UserSecurityModel, SecurityParameters: user,
	}, cmp.Or(problems...)
}

// cardAddress reads the port setting, which may carry Net-SNMP's transport prefix.
func cardAddress(port string) (network, address string, err error) {
	network = "udp"
	switch prefix, rest, found := strings.Cut(port, ":"); {
	case !found:
	case strings.EqualFold(prefix, "udp"):
		port = rest
	case slices.Contains([]string{"udp6", "udpv6", "udpipv6"}, strings.ToLower(prefix)):
		network, port = "udp6", rest
	case slices.Contains([]string{"tcp", "tcp6", "unix", "tlstcp", "dtlsudp"}, strings.ToLower(prefix)):
		return "", "", fmt.Errorf("port: SNMP over %s is not supported; write the card's address alone, for UDP", prefix)
	}
	host, number, err := hostport.Split(port, "161")
	if err == nil && (host == "" || host == "auto") {
		err = errors.New("write the card's address, such as 192.0.2.7 or ups.example.org:1161")
	}
	if err != nil {
		return "", "", fmt.Errorf("port cannot be %q; %w", port, err)
	}
	return network, net.JoinHostPort(host, number), nil
}
