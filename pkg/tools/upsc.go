package tools

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/daemon"
)

// A Query is what upsc is asked to print.
type Query struct {
	Target   string // ups[@host[:port]]; with List, [host[:port]]
	Variable string
	List     bool // -l
	Describe bool // -L
	Clients  bool // -c
	JSON     bool // -j
	// Local, if set, starts a server of this host's drivers in this process,
	// for when no server is named.
	Local func(context.Context) (conn net.Conn, stop func())
}

func (q Query) lists() bool { return q.List || q.Describe }

// server returns the address in Target.
func (q Query) server() (conf.Address, error) {
	if q.lists() {
		to, err := conf.ParseServer(q.Target)
		if err != nil {
			return to, Failure("Error: invalid hostname.\nRequired format: [hostname[:port]]")
		}
		return to, nil
	}
	to, ok := parseUPS(q.Target)
	if !ok {
		return to, Failure("Error: invalid UPS definition.\nRequired format: upsname[@hostname[:port]]")
	}
	return to, nil
}

// mayReadLocally reports whether the drivers can answer instead: no server is named, and the query is not about one.
func (q Query) mayReadLocally() bool {
	named := strings.Contains(q.Target, "@") || q.lists() && q.Target != ""
	return q.Local != nil && !named && !q.Clients
}

// Read does upsc's job.
func (t Tool) Read(ctx context.Context, q Query) error {
	var err error
	if q.mayReadLocally() && q.Target == "" && !q.lists() {
		err = t.readAll(ctx, q)
	} else {
		err = t.read(ctx, q)
	}
	failure, ok := errors.AsType[Failure](err)
	if ok && q.JSON {
		fmt.Fprintf(t.Stdout, "{\"error\": %s}\n", quoteJSON(strings.TrimPrefix(string(failure), "Error: ")))
	}
	return err
}

func (t Tool) read(ctx context.Context, q Query) error {
	to, err := q.server()
	if err != nil {
		return err
	}
	c, err := t.dial(ctx, to)
	if err != nil && q.mayReadLocally() {
		local, _, stop := t.local(ctx, q)
		defer stop()
		if c = local; c == nil {
			return nothingRuns(err)
		}
	} else if err != nil {
		return failed(err)
	}
	defer c.Close()
	return failed(t.answer(ctx, c, to.UPS, q))
}

func nothingRuns(err error) error {
	return failf("Error: no driver runs here that this user may read, and no server answers on localhost (%s).\n"+
		"Start one with nut run DRIVER PORT, or name a server: nut client UPS@HOST", reason(err))
}

// local returns a connection to this host's drivers, or nil if none can be reached.
func (t Tool) local(ctx context.Context, q Query) (*client.Client, []client.UPS, func()) {
	conn, stop := q.Local(ctx)
	pipe := func(context.Context, string, string) (net.Conn, error) { return conn, nil }
	c, err := client.Dialer{DialContext: pipe}.Dial(ctx, "")
	if err != nil {
		return nil, nil, stop
	}
	upses, _ := c.UPSes(ctx)
	if len(upses) == 0 {
		_ = c.Close()
		return nil, nil, stop
	}
	t.Log.Debugf(1, "reading the drivers' sockets")
	return c, upses, stop
}

func (t Tool) answer(ctx context.Context, c *client.Client, ups string, q Query) error {
	var rows []client.Var
	var err error
	switch {
	case q.lists():
		var upses []client.UPS
		upses, err = c.UPSes(ctx)
		for _, u := range upses {
			rows = append(rows, client.Var{Name: u.Name, Value: u.Description})
		}
	case q.Clients:
		var hosts []string
		hosts, err = c.Clients(ctx, ups)
		for _, host := range hosts {
			rows = append(rows, client.Var{Name: host})
		}
	case q.Variable != "":
		return t.printValue(ctx, c, ups, q)
	default:
		rows, err = c.Vars(ctx, ups)
	}
	if err != nil {
		return err
	}
	_, err = fmt.Fprint(t.Stdout, render(rows, q.Describe || !q.List && !q.Clients, q.JSON))
	return err
}

func (t Tool) printValue(ctx context.Context, c *client.Client, ups string, q Query) error {
	if !strings.Contains(q.Variable, ".") {
		return Failure("Error: old-style variable names are not supported")
	}
	value, err := c.Get(ctx, ups, q.Variable)
	if err != nil {
		return err
	}
	if q.JSON {
		value = quoteJSON(value)
	}
	_, err = fmt.Fprintln(t.Stdout, value)
	return err
}

// readAll prints every UPS of this host. One that cannot be read does not hide the others.
func (t Tool) readAll(ctx context.Context, q Query) error {
	c, upses, stop := t.local(ctx, q)
	defer stop()
	if c == nil {
		var err error
		if c, err = t.dial(ctx, conf.Address{Host: "localhost", Port: conf.DefaultPort}); err != nil {
			return nothingRuns(err)
		}
		if upses, err = c.UPSes(ctx); err != nil || len(upses) == 0 {
			_ = c.Close()
			return cmp.Or(failed(err), failf("Error: the server on localhost lists no UPS; add one to its ups.conf"))
		}
	}
	defer c.Close()
	var parts []string
	var result error
	for _, u := range upses {
		vars, err := c.Vars(ctx, u.Name)
		if err != nil {
			fmt.Fprintf(t.Stderr, "Error: %s: %s\n", u.Name, reason(err))
			vars, result = []client.Var{{Name: "error", Value: reason(err)}}, daemon.Exit(1)
		}
		switch text := render(vars, true, q.JSON); {
		case q.JSON:
			parts = append(parts, quoteJSON(u.Name)+": "+strings.ReplaceAll(strings.TrimSpace(text), "\n", "\n  "))
		case err == nil && len(upses) > 1:
			parts = append(parts, "["+u.Name+"]\n"+text)
		case err == nil:
			parts = append(parts, text)
		}
	}
	text := strings.Join(parts, "\n")
	if q.JSON {
		text = enclose("{}", parts)
	}
	_, err := fmt.Fprint(t.Stdout, text)
	return errors.Join(result, err)
}
