package conf

import (
	"cmp"
	"errors"
	"net"
	"strconv"
	"strings"
)

// An Address names a UPS on a server, as in "myups@host:3493".
type Address struct {
	UPS  string
	Host string
	Port int
}

// ParseAddress reads "ups[@host[:port]]". The host defaults to localhost.
func ParseAddress(text string) (Address, error) {
	ups, server, at := strings.Cut(text, "@")
	if ups == "" || at && server == "" {
		return Address{}, errors.New("write the UPS as name[@host[:port]]")
	}
	a, err := ParseServer(server)
	a.UPS = ups
	return a, err
}

// ParseServer reads "[host[:port]]". An IPv6 address with a port goes in brackets.
func ParseServer(text string) (Address, error) {
	a := Address{Host: cmp.Or(text, "localhost"), Port: DefaultPort}
	if host, port, err := net.SplitHostPort(text); err == nil {
		a.Host = cmp.Or(host, "localhost")
		if a.Port, err = parsePort(port); err != nil {
			return a, err
		}
	} else if inner, ok := strings.CutPrefix(text, "["); ok {
		if a.Host, ok = strings.CutSuffix(inner, "]"); !ok {
			return a, errors.New("close the bracket, as in [::1]:3493")
		}
	}
	return a, nil
}

func parsePort(text string) (int, error) {
	port, err := ParseInt(text, 1, 65535)
	if err != nil {
		return 0, errors.New("write the port as a number from 1 to 65535")
	}
	return port, nil
}

// Server returns host:port.
func (a Address) Server() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// IsLocal reports whether the host is this one by its loopback name or address.
func (a Address) IsLocal() bool {
	return strings.EqualFold(a.Host, "localhost") || net.ParseIP(a.Host).IsLoopback()
}
