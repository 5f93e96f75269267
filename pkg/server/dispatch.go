package server

import (
	"slices"
	"strings"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/version"
)

const (
	protocolVersion = "1.3"
	// Clients pick this line apart by its shape.
	serverInfo = "Network UPS Tools upsd " + version.NUT + " - https://www.networkupstools.org/"
	help       = "Commands: HELP VER PROTVER GET LIST SET INSTCMD LOGIN LOGOUT USERNAME PASSWORD STARTTLS"
)

// dispatch answers one request, or returns the client.Error that refuses it.
// Where a request has several faults, they are found in C upsd's order.
func (c *session) dispatch(words []string) error {
	if len(words) == 0 {
		return client.ErrUnknownCommand
	}
	if handled, err := c.legacy(words); handled {
		return err
	}
	verb, args := strings.ToUpper(words[0]), words[1:]
	switch verb {
	case "GET":
		return c.get(args)
	case "LIST":
		return c.list(args)
	case "WATCH":
		return c.watch(args)
	case "VER":
		return c.say(serverInfo, args)
	case "NETVER", "PROTVER":
		return c.say(protocolVersion, args)
	case "HELP":
		return c.say(help, args)
	case "STARTTLS":
		return c.startTLS()
	case "USERNAME", "PASSWORD":
		return c.identify(verb == "USERNAME", args)
	case "LOGOUT", "DETACH":
		if len(args) == 0 {
			c.next = func() error { return errHangUp }
		}
		return c.say("OK Goodbye", args)
	}
	if isOrder(verb) {
		return c.privileged(verb, args)
	}
	return client.ErrUnknownCommand
}

// isOrder reports whether a request needs a user.
func isOrder(verb string) bool {
	return slices.Contains([]string{"LOGIN", "ATTACH", "PRIMARY", "MASTER", "FSD", "SET", "INSTCMD"}, verb)
}

func (c *session) say(line string, args []string) error {
	if len(args) > 0 {
		return client.ErrInvalidArgument
	}
	c.reply(line)
	return nil
}

func (c *session) identify(isName bool, args []string) error {
	switch {
	case len(args) != 1:
		return client.ErrInvalidArgument
	case isName && c.hasUsername:
		return client.ErrAlreadySetUsername
	case isName:
		c.username, c.hasUsername = args[0], true
	case c.hasPassword:
		return client.ErrAlreadySetPassword
	default:
		c.password, c.hasPassword = conf.NewSecret(args[0]), true
	}
	c.reply("OK")
	return nil
}

func (c *session) privileged(verb string, args []string) error {
	switch {
	case !c.hasUsername:
		return client.ErrUsernameRequired
	case !c.hasPassword:
		return client.ErrPasswordRequired
	case verb == "SET":
		return c.set(args)
	case verb == "INSTCMD":
		return c.command(args)
	case verb == "FSD":
		return c.forceShutdown(args)
	case len(args) != 1:
		return client.ErrInvalidArgument
	case verb == "LOGIN", verb == "ATTACH":
		return c.logIn(args[0])
	}
	if _, err := c.permitted(args[0], conf.ActionPrimary); err != nil {
		return err
	}
	c.reply("OK", verb+"-GRANTED")
	return nil
}

func (c *session) permitted(name string, action conf.Action) (*UPS, error) {
	u := c.Lookup(name)
	if u == nil {
		return nil, client.ErrUnknownUPS
	}
	if !c.caller().User.May(action) {
		return nil, client.ErrAccessDenied
	}
	return u, nil
}

func (c *session) logIn(name string) error {
	if c.login.Load() != nil {
		return client.ErrAlreadyLoggedIn
	}
	u, err := c.permitted(name, conf.ActionLogin)
	if err != nil {
		return err
	}
	c.login.Store(u)
	u.setLogin(c, true)
	c.log.Infof("User %s@%v logged into UPS [%s]", c.username, c.addr, u.Name())
	c.reply("OK")
	return nil
}

// forceShutdown takes, as an addition, the seconds of steady mains that end the flag.
func (c *session) forceShutdown(args []string) error {
	expire := c.Settings().FSDExpire
	if len(args) == 2 {
		var err error
		if expire, err = conf.ParseDuration(args[1]); err != nil || expire <= 0 {
			return client.ErrInvalidArgument
		}
	} else if len(args) != 1 {
		return client.ErrInvalidArgument
	}
	u, err := c.permitted(args[0], conf.ActionFSD)
	if err != nil {
		return err
	}
	u.force(expire)
	c.log.Noticef("Client %s@%v set FSD on UPS [%s]", c.username, c.addr, u.Name())
	c.reply("OK FSD-SET")
	return nil
}

func (c *session) set(args []string) error {
	is := func(i int, word string) bool { return len(args) > i && strings.EqualFold(args[i], word) }
	switch {
	case is(0, "TRACKING") && (is(1, "ON") || is(1, "OFF")):
		c.tracking = is(1, "ON")
		c.reply("OK")
		return nil
	case is(0, "VAR") && len(args) >= 4:
		// Some clients send the value unquoted, spaces and all; C upsd keeps only its first word.
		value := strings.Join(args[3:], " ")
		if len(args) > 4 { // a bare = is a word of its own
			value = strings.ReplaceAll(value, " = ", "=")
		}
		return c.ordered(c.Lookup(args[1]).Set(c.caller(), args[2], value))
	}
	return client.ErrInvalidArgument
}

func (c *session) command(args []string) error {
	// C upsd runs the command without its argument if there are several.
	if len(args) < 2 || len(args) > 3 {
		return client.ErrInvalidArgument
	}
	return c.ordered(c.Lookup(args[0]).Command(c.caller(), args[1], strings.Join(args[2:], "")))
}

func (c *session) ordered(answer <-chan error, err error) error {
	switch {
	case err != nil:
		return err
	case c.tracking:
		c.reply("OK TRACKING", c.tracked.add(answer, c.clock.Now(), c.Settings().TrackingDelay))
	default:
		c.reply("OK")
	}
	return nil
}
