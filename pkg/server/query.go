package server

import (
	"cmp"
	"strconv"
	"strings"

	"nut/pkg/client"
	"nut/pkg/info"
	"nut/pkg/internal/describe"
	"nut/pkg/version"
)

const noDescription = "Description unavailable"

func (c *session) get(args []string) error {
	if len(args) == 0 {
		return client.ErrInvalidArgument
	}
	switch what := strings.ToUpper(args[0]); {
	case what == "TRACKING":
		return c.getTracking(args[1:])
	case len(args) >= 2 && (what == "NUMLOGINS" || what == "UPSDESC"):
		return c.getAbout(what, args[1])
	case len(args) < 3:
	case what == "VAR" && len(args[2]) > 7 && strings.EqualFold(args[2][:7], "server."):
		return c.getServerVar(args[1], strings.ToLower(args[2]))
	case what == "VAR", what == "TYPE", what == "DESC", what == "CMDDESC":
		return c.getItem(what, args[1], args[2])
	}
	return client.ErrInvalidArgument
}

func (c *session) getTracking(args []string) error {
	switch {
	case len(args) == 0 && c.tracking:
		c.reply("ON")
	case len(args) == 0:
		c.reply("OFF")
	case !c.tracking:
		return client.ErrFeatureNotConfigured
	default:
		c.reply(c.tracked.result(args[0], c.clock.Now()))
	}
	return nil
}

// getAbout answers even while the data is stale: that is when a primary most
// needs to know who is still logged in.
func (c *session) getAbout(what, ups string) error {
	switch u := c.Lookup(ups); {
	case u == nil:
		return client.ErrUnknownUPS
	case what == "UPSDESC":
		c.replyValue(cmp.Or(u.Desc(), "Unavailable"), what, ups)
	default:
		c.reply(what, ups, strconv.Itoa(u.countLogins()))
	}
	return nil
}

func (c *session) getServerVar(ups, name string) error {
	var value string
	switch u := c.Lookup(ups); {
	case name == "server.info":
		value = serverInfo
	case name == "server.version":
		value = version.NUT
	case name == "server.data.age" && u != nil && !u.Confirmed().IsZero():
		value = strconv.FormatFloat(c.clock.Now().Sub(u.Confirmed()).Seconds(), 'f', 1, 64)
	default:
		return client.ErrVarNotSupported
	}
	c.replyValue(value, "VAR", ups, name)
	return nil
}

func (c *session) getItem(what, ups, name string) error {
	v, err := c.Lookup(ups).available()
	if err != nil {
		return err
	}
	switch variable, known := v.Lookup(name); {
	case what == "DESC":
		c.replyValue(cmp.Or(describe.Variable(strings.TrimPrefix(name, "upstream.")), noDescription), what, ups, name)
	case what == "CMDDESC":
		c.replyValue(cmp.Or(describe.Command(strings.TrimPrefix(name, "upstream.")), noDescription), what, ups, name)
	case !known:
		return client.ErrVarNotSupported
	case what == "VAR":
		c.replyValue(variable.Value, what, ups, name)
	default:
		c.reply(what, ups, name, typeWords(variable.Type))
	}
	return nil
}

func typeWords(t info.Type) string {
	var words string
	if t.Writable {
		words += "RW "
	}
	if len(t.Enum) > 0 {
		words += "ENUM "
	}
	if len(t.Ranges) > 0 {
		words += "RANGE "
	}
	if t.Text {
		return words + "STRING:" + strconv.Itoa(t.MaxLen)
	}
	return words + "NUMBER"
}

func (c *session) list(args []string) error {
	if len(args) == 0 {
		return client.ErrInvalidArgument
	}
	switch what := strings.ToUpper(args[0]); {
	case what == "UPS":
		c.framed(func() {
			for _, u := range c.UPSes() {
				c.replyValue(cmp.Or(u.Desc(), noDescription), what, u.Name())
			}
		}, what)
		return nil
	case len(args) >= 2 && what == "CLIENT":
		return c.listClients(args[1])
	case len(args) >= 2 && (what == "VAR" || what == "RW" || what == "CMD"):
		return c.listItems(what, args[1])
	case len(args) >= 3 && (what == "ENUM" || what == "RANGE"):
		return c.listChoices(what, args[1], args[2])
	}
	return client.ErrInvalidArgument
}

func (c *session) framed(rows func(), query ...string) {
	c.reply("BEGIN LIST", strings.Join(query, " "))
	rows()
	c.reply("END LIST", strings.Join(query, " "))
}

func (c *session) listClients(ups string) error {
	u := c.Lookup(ups)
	if u == nil {
		return client.ErrUnknownUPS
	}
	c.framed(func() {
		for _, addr := range u.Clients() {
			c.reply("CLIENT", ups, addr.String())
		}
	}, "CLIENT", ups)
	return nil
}

func (c *session) listItems(what, ups string) error {
	switch v, err := c.Lookup(ups).available(); {
	case err != nil:
		return err
	case what == "VAR":
		c.out = v.appendList(c.out, ups)
	case what == "CMD":
		c.framed(func() {
			for name := range v.Commands() {
				c.reply(what, ups, name)
			}
		}, what, ups)
	default:
		c.framed(func() {
			for x := range v.Vars() {
				if x.Writable {
					c.replyValue(x.Value, what, ups, x.Name)
				}
			}
		}, what, ups)
	}
	return nil
}

func (c *session) listChoices(what, ups, name string) error {
	v, err := c.Lookup(ups).available()
	if err != nil {
		return err
	}
	variable, known := v.Lookup(name)
	if !known {
		return client.ErrVarNotSupported
	}
	c.framed(func() {
		if what == "ENUM" {
			for _, choice := range variable.Enum {
				c.replyValue(choice, what, ups, name)
			}
			return
		}
		for _, r := range variable.Ranges {
			c.replyValue(strconv.Itoa(r.Max), what, ups, name, `"`+strconv.Itoa(r.Min)+`"`)
		}
	}, what, ups, name)
	return nil
}
