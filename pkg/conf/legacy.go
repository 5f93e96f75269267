package conf

import (
	"net/netip"
	"slices"
)

// Legacy is the part of upsd.conf that serves the clients of NUT 1.x.
type Legacy struct {
	// OldProtocol is switched on by OLDPROTOCOL, or by a line that only it can mean.
	OldProtocol bool
	UDPListen   []Endpoint
	UDPAllow    []string // ACLs or networks; empty means loopback
	HostRules   []HostRule
}

// A Level is how much an ACCESS line covers. Each includes those before it.
type Level int

// The levels.
const (
	LevelBase    Level = iota // connecting, VER and HELP
	LevelMonitor              // reading
	LevelLogin                // LOGIN
	LevelMaster               // MASTER and FSD
	LevelManager              // SET and INSTCMD; also "all"
)

// A HostRule is one ACCESS line.
type HostRule struct {
	Pos      Pos
	Grant    bool
	Level    Level
	ACL      string
	Password Secret
}

func (c *ServerConf) legacyDirectives(problems *Problems) []directive {
	listen := endpoints(&c.UDPListen, DefaultPort)
	return []directive{
		{"OLDPROTOCOL yes|no", func(args []string, _ Pos) error {
			on, err := ParseBool(args[0])
			c.OldProtocol = c.OldProtocol || on
			return err
		}},
		{"UDPLISTEN ADDRESS [PORT]", func(args []string, pos Pos) error {
			c.OldProtocol = true
			return listen(args, pos)
		}},
		{"UDPALLOW ACL...", func(args []string, pos Pos) error {
			for _, name := range args {
				if _, ok := c.networks(name); !ok {
					problems.Addf(pos, Broken, "%s is neither a network nor an ACL defined above; write one such as 192.0.2.0/24", name)
				}
			}
			c.UDPAllow = append(c.UDPAllow, args...)
			return nil
		}},
		{"ACCESS grant|deny|drop LEVEL ACL [PASSWORD]", c.addHostRule},
	}
}

func (c *ServerConf) addHostRule(args []string, pos Pos) error {
	action, err := OneOf(args[0], "grant", "deny", "drop")
	if err != nil {
		return err
	}
	rule := HostRule{Pos: pos, Grant: action == "grant", Level: LevelManager, ACL: args[2]}
	levels := []string{"base", "monitor", "login", "master", "manager", "all"}
	switch level, bad := OneOf(args[1], levels...); {
	case bad == nil:
		rule.Level = min(Level(slices.Index(levels, level)), LevelManager)
	case rule.Grant:
		return bad
	default:
		err = bad // but a misspelt denial still denies
	}
	if len(args) > 3 {
		rule.Password = NewSecret(args[3])
	}
	c.OldProtocol, c.HostRules = true, append(c.HostRules, rule)
	// Every level includes connecting, so for that the line is an ACCEPT or a REJECT.
	c.Access = append(c.Access, AccessRule{Pos: pos, Accept: rule.Grant, ACL: rule.ACL})
	return err
}

// MayRead reports whether the ACCESS lines let an admitted address read. The
// first for it whose level reaches that far decides; no password is needed.
func (c *ServerConf) MayRead(addr netip.Addr) bool {
	named := false
	for _, rule := range c.HostRules {
		if c.Within(addr, rule.ACL) {
			if named = true; rule.Level >= LevelMonitor {
				return rule.Grant
			}
		}
	}
	return !named
}

// Shows reports whether an address may see the readings, by any means.
func (c *ServerConf) Shows(addr netip.Addr) bool { return c.Admits(addr) && c.MayRead(addr) }

// HostUser returns the rights that the ACCESS lines give for a password, or nil.
// A line without a password gives none: by NUT 1.4 it only admitted its hosts.
func (c *ServerConf) HostUser(addr netip.Addr, password Secret) *User {
	var best HostRule
	for _, rule := range c.HostRules {
		if !c.Within(addr, rule.ACL) {
			continue
		}
		if !rule.Grant && rule.Level > best.Level {
			break
		}
		if rule.Grant && rule.Level > best.Level && rule.Password.Matches(password) {
			best = rule
		}
	}
	if best.Level < LevelLogin {
		return nil
	}
	user := &User{Pos: best.Pos, Name: "(ACCESS)", Actions: []Action{ActionLogin}}
	if best.Level >= LevelMaster {
		user.Actions = append(user.Actions, ActionPrimary, ActionFSD)
	}
	if best.Level >= LevelManager {
		user.Actions, user.Commands = append(user.Actions, ActionSet), []string{"all"}
	}
	return user
}

// AnswersUDP reports whether a datagram from the address may be answered.
func (c *ServerConf) AnswersUDP(addr netip.Addr) bool {
	return c.Admits(addr) && (c.Within(addr, c.UDPAllow...) || len(c.UDPAllow) == 0 && addr.IsLoopback())
}
