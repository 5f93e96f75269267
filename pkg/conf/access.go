package conf

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// An AccessRule is one name in an ACCEPT or REJECT line.
type AccessRule struct {
	Pos    Pos
	Accept bool
	ACL    string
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
