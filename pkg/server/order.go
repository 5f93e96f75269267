package server

import (
	"context"
	"net/netip"
	"strings"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/link"
)

const maxQueued = 64 // orders waiting for one device

// A Caller is who gives an order.
type Caller struct {
	User *conf.User // nil if the credentials did not hold
	Addr netip.Addr
}

// available returns the view if it may be served.
func (u *UPS) available() (*view, error) {
	if u == nil {
		return nil, client.ErrUnknownUPS
	}
	v := u.current()
	return v, client.Unavailable(v.State())
}

// Command checks an instant command and queues it for the device. A refusal is
// a [client.Error]; otherwise the device's answer arrives on the channel.
func (u *UPS) Command(by Caller, name, arg string) (<-chan error, error) {
	switch v, err := u.available(); {
	case err != nil:
		return nil, err
	case !v.HasCommand(name):
		return nil, client.ErrCommandNotSupported
	case !by.User.MayRun(name):
		return nil, client.ErrAccessDenied
	}
	u.server.log.Infof("Instant command: %s@%v did %s on %s", by.User.Name, by.Addr, strings.TrimSpace(name+" "+arg), u.Name())
	return u.enqueue(client.ErrCommandFailed, func(ctx context.Context, src link.Source) error { return src.Command(ctx, name, arg) })
}

// Set is like Command, for a new value of a variable.
func (u *UPS) Set(by Caller, name, value string) (<-chan error, error) {
	v, err := u.available()
	if err != nil {
		return nil, err
	}
	variable, known := v.Lookup(name)
	switch {
	case !by.User.May(conf.ActionSet):
		return nil, client.ErrAccessDenied
	case !known:
		return nil, client.ErrVarNotSupported
	case !variable.Writable:
		return nil, client.ErrReadOnly
	case variable.Text && variable.MaxLen > 0 && len(value) > variable.MaxLen:
		return nil, client.ErrTooLong
	case !variable.Allows(value):
		return nil, client.ErrInvalidValue
	}
	u.server.log.Infof("Set variable: %s@%v set %s on %s to %s", by.User.Name, by.Addr, name, u.Name(), value)
	return u.enqueue(client.ErrSetFailed, func(ctx context.Context, src link.Source) error { return src.Set(ctx, variable.Name, value) })
}

// enqueue runs a device's orders one at a time, as they came.
func (u *UPS) enqueue(full client.Error, order func(context.Context, link.Source) error) (<-chan error, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.queue) == maxQueued {
		return nil, full
	}
	answer := make(chan error, 1)
	// The time runs from now: an order that cuts power must not go out minutes late.
	ctx, cancel := context.WithTimeout(u.server.ctx, link.CommandTimeout)
	u.queue = append(u.queue, func() {
		defer cancel()
		err := ctx.Err()
		if err == nil {
			err = order(ctx, u.device.Load().Source)
		}
		answer <- err
	})
	if len(u.queue) == 1 {
		go u.drain(u.queue[0])
	}
	return answer, nil
}

func (u *UPS) drain(next func()) {
	for next != nil {
		next()
		u.mu.Lock()
		if u.queue, next = u.queue[1:], nil; len(u.queue) > 0 {
			next = u.queue[0]
		}
		u.mu.Unlock()
	}
}
