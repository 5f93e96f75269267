package server

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/describe"
	"nut/pkg/internal/wire"
)

// Codes that only the protocol of NUT 1.x sends.
const (
	errMissingArgument client.Error = "MISSING-ARGUMENT"
	errVarUnknown      client.Error = "VAR-UNKNOWN"
	errUnknownInstCmd  client.Error = "UNKNOWN-INSTCMD"
	errUnknownType     client.Error = "UNKNOWN-TYPE"
)

// legacyState is what the server keeps for the clients of NUT 1.x.
type legacyState struct {
	budget   udpBudget
	nameless conf.User // stands for callers without a user name in the count of wrong passwords
}

func isOldQuery(verb string) bool {
	return slices.Contains([]string{"REQ", "LISTVARS", "LISTRW", "LISTINSTCMD", "VARTYPE", "VARDESC", "ENUM", "INSTCMDDESC"}, verb)
}

// legacy applies the ACCESS lines and answers the requests of NUT 1.x, if they are switched on.
func (c *session) legacy(words []string) (handled bool, err error) {
	settings := c.Settings()
	if !settings.OldProtocol {
		return false, nil
	}
	verb, args := strings.ToUpper(words[0]), words[1:]
	reads := isOldQuery(verb) || verb == "GET" || verb == "LIST" || verb == "WATCH"
	switch {
	case (reads || isOrder(verb)) && !c.internal && !settings.MayRead(c.addr):
		return true, client.ErrAccessDenied
	case isOldQuery(verb):
		return true, c.oldQuery(verb, args)
	case !isOrder(verb):
		return false, nil
	}
	c.hasUsername = c.hasUsername || c.hasPassword // user names came later than passwords
	if args, err = c.modernOrder(verb, args); err != nil {
		return true, err
	}
	return true, c.privileged(verb, args)
}

// modernOrder rewrites the arguments of an old order. Those of a new one never look like them.
func (c *session) modernOrder(verb string, args []string) ([]string, error) {
	switch {
	case verb == "INSTCMD" && len(args) == 1:
		name, ups := c.splitOld(args[0])
		if name = oldCommands.modern(name); name == "" {
			return nil, errUnknownInstCmd
		}
		return []string{ups, name}, nil
	case verb == "SET" && len(args) > 1 && !strings.EqualFold(args[0], "VAR") && !strings.EqualFold(args[0], "TRACKING"):
		name, ups := c.splitOld(args[0])
		if name = oldVariables.modern(name); name == "" {
			return nil, errVarUnknown
		}
		return append([]string{"VAR", ups, name}, args[1:]...), nil
	case len(args) == 0:
		return []string{c.firstUPS()}, nil
	}
	return args, nil
}

// firstUPS names the device that is meant when a request names none.
func (s *Server) firstUPS() string {
	if all := s.UPSes(); len(all) > 0 {
		return all[0].Name()
	}
	return ""
}

// splitOld reads NAME[@UPS].
func (s *Server) splitOld(word string) (name, ups string) {
	name, ups, _ = strings.Cut(word, "@")
	return name, cmp.Or(ups, s.firstUPS())
}

func (c *session) oldQuery(verb string, args []string) error {
	if strings.HasPrefix(verb, "LIST") {
		return c.oldList(verb, args)
	}
	if len(args) == 0 {
		return errMissingArgument
	}
	asked, ups := c.splitOld(args[0])
	name, u := oldVariables.modern(asked), c.Lookup(ups)
	switch {
	case verb == "INSTCMDDESC":
		return c.oldDescription(oldCommands.modern(asked), describe.Command, errUnknownInstCmd)
	case verb == "VARDESC":
		return c.oldDescription(name, describe.Variable, errVarUnknown)
	case verb == "REQ" && strings.EqualFold(asked, "NUMLOGINS") && u != nil:
		c.reply("ANS", args[0], strconv.Itoa(u.countLogins()))
		return nil
	case name == "" && u != nil:
		return errVarUnknown
	}
	v, err := u.available()
	if err != nil {
		return err
	}
	variable, known := v.Lookup(name)
	switch {
	case !known:
		return client.ErrVarNotSupported
	case verb == "REQ":
		c.reply("ANS", args[0], variable.Value)
	case verb == "VARTYPE":
		c.reply("TYPE", oldType(variable))
	case len(variable.Enum) == 0:
		return errUnknownType
	default:
		c.oldChoices(asked, variable)
	}
	return nil
}

func (c *session) oldDescription(name string, text func(string) string, unknown client.Error) error {
	if name == "" {
		return unknown
	}
	c.replyValue(cmp.Or(text(name), noDescription), "DESC")
	return nil
}

// oldType calls a number a string, since old clients know nothing else that is not a choice.
func oldType(v info.Var) string {
	const numberLength = 16
	if len(v.Enum) > 0 {
		return "ENUM " + strconv.Itoa(len(v.Enum))
	}
	return "STRING " + strconv.Itoa(cmp.Or(v.MaxLen, max(len(v.Value), numberLength)))
}

func (c *session) oldChoices(asked string, v info.Var) {
	c.reply("ENUM", asked)
	for _, choice := range v.Enum {
		if choice == v.Value {
			c.reply("OPTION", wire.Quote(choice), "SELECTED")
		} else {
			c.reply("OPTION", wire.Quote(choice))
		}
	}
	c.reply("END")
}

// oldList leaves out what has no old name, which keeps its one line short enough for old clients.
func (c *session) oldList(verb string, args []string) error {
	line, ups := []string{map[string]string{"LISTVARS": "VARS", "LISTRW": "RW", "LISTINSTCMD": "INSTCMDS"}[verb]}, c.firstUPS()
	if len(args) > 0 {
		line, ups = append(line, "@"+args[0]), args[0]
	}
	v, err := c.Lookup(ups).available()
	if err != nil {
		return err
	}
	table, has := oldCommands, v.HasCommand
	if verb != "LISTINSTCMD" {
		table, has = oldVariables, func(name string) bool {
			variable, known := v.Lookup(name)
			return known && (variable.Writable || verb == "LISTVARS")
		}
	}
	for old, name := range table.all() {
		if has(name) {
			line = append(line, old)
		}
	}
	c.reply(line...)
	return nil
}

// namelessUser finds the rights of a caller who gave only a password: those of
// the ACCESS lines, or else the upsmon rights of the users who have that password.
func (c *session) namelessUser(site *site) *conf.User {
	who, now := &c.old.nameless, c.clock.Now()
	if !c.verified && !c.internal && c.guesses.blocked(c.addr, who, now) {
		return nil
	}
	if user := site.Settings.HostUser(c.addr, c.password); user != nil {
		return user
	}
	found := conf.User{Name: "(no name)"}
	for _, user := range site.Users {
		if user.May(conf.ActionLogin) && site.refuses(user, c.addr, c.password) == "" {
			found.Actions = append(found.Actions, user.Actions...)
		}
	}
	if found.Actions = slices.DeleteFunc(found.Actions, func(a conf.Action) bool { return a == conf.ActionSet }); len(found.Actions) > 0 {
		return &found
	}
	if fresh, _ := c.guesses.record(c.addr, who, c.password, now); fresh {
		c.log.Warnf("refused %v, which gave no user name: no ACCESS line and no upsmon user has its password", c.addr)
	}
	return nil
}
