package dummy

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/ddl"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/feed"
	"nut/pkg/internal/nudge"
)

// How often a server that cannot push is read.
const repeatInterval = time.Second

// A repeater is a device that another server has.
type repeater struct {
	source         feed.Source
	user, password conf.Secret
	alerts         chan struct{}
	stop           func()

	mu     sync.Mutex
	latest *info.Draft
	fault  error
}

func newRepeater(env driver.Env) (driver.Device, error) {
	address, err := conf.ParseAddress(env.Port)
	if err != nil {
		return nil, fmt.Errorf("port cannot be %q; %w", env.Port, err)
	}
	if env.Options.Has("username") != env.Options.Has("password") {
		env.Options.Reject("username", "a user needs a password; set both username and password, or neither")
	}
	r := &repeater{
		source: feed.Source{Address: address, Clock: env.Clock, Interval: repeatInterval},
		user:   env.Options.Secret("username", ""), password: env.Options.Secret("password", ""),
		alerts: make(chan struct{}, 1),
	}
	if !strings.EqualFold(address.Host, "localhost") { // which the client finds without a resolver
		r.source.Transport = env.Ports.Dial
	}
	return r, nil
}

func (r *repeater) Open(ctx context.Context, _ *driver.Update) error {
	f, first, err := r.source.Open(ctx)
	if err != nil {
		return err
	}
	r.take(first, nil)
	r.stop = background(ctx, func(ctx context.Context) {
		defer f.Close()
		for r.take(f.Next(ctx)) {
			nudge.Send(r.alerts)
		}
		nudge.Send(r.alerts)
	})
	return nil
}

func (r *repeater) Close() error {
	r.stop()
	return nil
}

// take keeps what the source said, and reports whether it can go on.
func (r *repeater) take(d *info.Draft, err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fault = err; err == nil {
		r.latest = repeated(d)
	}
	return err == nil
}

// repeated leaves out what belongs to the source's driver, but for its name and versions.
func repeated(source *info.Draft) *info.Draft {
	d := source.Clone()
	for v := range source.Vars() {
		if strings.HasPrefix(v.Name, "driver.") && v.Name != ddl.AllWritable {
			d.Delete(v.Name)
		}
	}
	for v := range ddl.Unwrap(source).Vars() {
		if v.Name == "driver.name" || strings.HasPrefix(v.Name, "driver.version") {
			d.Set(ddl.RecordedPrefix+strings.TrimPrefix(v.Name, "driver."), v.Value)
		}
	}
	for name := range source.Commands() {
		if strings.HasPrefix(name, "driver.") {
			d.DeleteCommand(name)
		}
	}
	d.Set("driver.parameter.mode", modeRepeater)
	return d
}

func (r *repeater) Alerts() <-chan struct{} { return r.alerts }

func (*repeater) Pace() driver.Pace { return alertedPace() }

func (r *repeater) Status(_ context.Context, u *driver.Update) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fault == nil {
		mirror(u, r.latest)
	}
	return r.fault
}

// Readings has nothing to add: the source's state is published whole, by Status.
func (*repeater) Readings(context.Context, *driver.Update) error { return nil }

func (r *repeater) Command(ctx context.Context, name, arg string) error {
	return r.forward(ctx, func(ctx context.Context, c *client.Client) error {
		ticket, err := c.Command(ctx, r.source.UPS, name, arg)
		if err != nil {
			return err
		}
		return await(ctx, c, ticket)
	})
}

func (r *repeater) Set(ctx context.Context, name, value string) error {
	return r.forward(ctx, func(ctx context.Context, c *client.Client) error {
		ticket, err := c.Set(ctx, r.source.UPS, name, value)
		if err == nil {
			err = await(ctx, c, ticket)
		}
		if err != nil {
			return err
		}
		// The feed may be a poll behind, and the caller expects to see the new value.
		if value, err := c.Get(ctx, r.source.UPS, name); err == nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.latest.Set(name, value)
		}
		return nil
	})
}

// await waits for the device's own answer to an order, if the server tracks orders.
func await(ctx context.Context, c *client.Client, ticket client.Ticket) error {
	if ticket == "" {
		return nil
	}
	return c.Wait(ctx, ticket)
}

// forward gives an order on a connection of its own, so that the feed goes on meanwhile.
func (r *repeater) forward(ctx context.Context, order func(context.Context, *client.Client) error) error {
	if r.user.Reveal() == "" {
		return errors.New("the source takes orders only from its users; set username and password in ups.conf")
	}
	ctx, cancel := context.WithTimeout(ctx, feed.Timeout)
	defer cancel()
	c, err := r.source.Dial(ctx)
	if err != nil {
		return err
	}
	defer c.Close()
	if err := c.Authenticate(ctx, r.user.Reveal(), r.password.Reveal()); err != nil {
		return err
	}
	if err := c.Track(ctx); err != nil && !client.Refused(err) { // servers before 2.8.0 refuse
		return err
	}
	switch err := order(ctx, c); {
	case errors.Is(err, client.ErrAccessDenied):
		return fmt.Errorf("%w; check username and password, and that user's rights in the source's upsd.users", err)
	case errors.Is(err, client.ErrInvalidArgument), errors.Is(err, client.ErrInvalidValue), errors.Is(err, client.ErrTooLong):
		return info.ErrInvalid
	case errors.Is(err, client.ErrUnknown), errors.Is(err, client.ErrCommandNotSupported), errors.Is(err, client.ErrReadOnly):
		return info.ErrUnknown
	default:
		return err
	}
}
