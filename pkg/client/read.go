package client

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/info"
)

// A UPS is a device that a server offers.
type UPS struct{ Name, Description string }

// A Var is a variable and its value.
type Var struct{ Name, Value string }

// after returns what follows the query, which each reply repeats.
func after(words, query []string) ([]string, bool) {
	if len(words) <= len(query) || !slices.EqualFunc(words[:len(query)], query, strings.EqualFold) {
		return nil, false
	}
	return words[len(query):], true
}

func (c *Client) get(ctx context.Context, query ...string) (answer []string, err error) {
	err = c.exchange(ctx, "GET "+join(query), func(line string, words []string) (bool, error) {
		var ok bool
		if answer, ok = after(words, query); !ok {
			return true, unexpected(line)
		}
		return true, nil
	})
	return answer, err
}

func (c *Client) getText(ctx context.Context, query ...string) (string, error) {
	answer, err := c.get(ctx, query...)
	return strings.Join(answer, " "), err
}

// list returns one item for each row, which has at least width words after the query.
func list[T any](ctx context.Context, c *Client, width int, item func([]string) T, query ...string) ([]T, error) {
	var items []T
	err := c.exchange(ctx, "LIST "+join(query), func(line string, words []string) (bool, error) {
		if words[0] == "BEGIN" || words[0] == "END" {
			return words[0] == "END", nil
		}
		// The UPS's name is not compared: C upsd answers LIST CLIENT with its own spelling.
		if len(words) < len(query)+width || !strings.EqualFold(words[0], query[0]) {
			return true, unexpected(line)
		}
		items = append(items, item(words[len(query):]))
		return false, nil
	})
	if err != nil {
		return nil, err
	}
	return items, nil
}

func first(words []string) string { return words[0] }
func toVar(words []string) Var    { return Var{words[0], words[1]} }

// Version returns the line in which the server names itself.
func (c *Client) Version(ctx context.Context) (string, error) { return c.Request(ctx, "VER") }

// UPSes lists the server's devices.
func (c *Client) UPSes(ctx context.Context) ([]UPS, error) {
	return list(ctx, c, 2, func(w []string) UPS { return UPS{w[0], w[1]} }, "UPS")
}

// Get returns one variable's value.
func (c *Client) Get(ctx context.Context, ups, name string) (string, error) {
	return c.getText(ctx, "VAR", ups, name)
}

// Vars returns all of a device's variables, in the server's order.
func (c *Client) Vars(ctx context.Context, ups string) ([]Var, error) {
	return list(ctx, c, 2, toVar, "VAR", ups)
}

// Writable returns the variables that can be set.
func (c *Client) Writable(ctx context.Context, ups string) ([]Var, error) {
	return list(ctx, c, 2, toVar, "RW", ups)
}

// Commands lists a device's instant commands.
func (c *Client) Commands(ctx context.Context, ups string) ([]string, error) {
	return list(ctx, c, 1, first, "CMD", ups)
}

// Clients lists the addresses of the hosts that are logged in to a device.
func (c *Client) Clients(ctx context.Context, ups string) ([]string, error) {
	return list(ctx, c, 1, first, "CLIENT", ups)
}

// Logins counts the hosts that are logged in to a device.
func (c *Client) Logins(ctx context.Context, ups string) (int, error) {
	text, err := c.getText(ctx, "NUMLOGINS", ups)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(text)
}

// Description returns the server's explanation of a variable.
func (c *Client) Description(ctx context.Context, ups, name string) (string, error) {
	return c.getText(ctx, "DESC", ups, name)
}

// CommandDescription returns the server's explanation of an instant command.
func (c *Client) CommandDescription(ctx context.Context, ups, name string) (string, error) {
	return c.getText(ctx, "CMDDESC", ups, name)
}

// Type returns whether a variable can be set, and to what.
func (c *Client) Type(ctx context.Context, ups, name string) (info.Type, error) {
	var t info.Type
	words, err := c.get(ctx, "TYPE", ups, name)
	for _, word := range words {
		switch kind, length, _ := strings.Cut(word, ":"); kind {
		case "RW":
			t.Writable = true
		case "STRING":
			t.Text = true
			t.MaxLen, _ = strconv.Atoi(length)
		case "ENUM":
			t.Enum, err = list(ctx, c, 1, first, "ENUM", ups, name)
		case "RANGE":
			t.Ranges, err = list(ctx, c, 2, toRange, "RANGE", ups, name)
		}
		if err != nil {
			break
		}
	}
	return t, err
}

func toRange(words []string) (r info.Range) {
	r.Min, _ = strconv.Atoi(words[0])
	r.Max, _ = strconv.Atoi(words[1])
	return r
}
