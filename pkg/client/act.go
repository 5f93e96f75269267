package client

import (
	"context"
	"errors"
	"strconv"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/wire"
)

// Authenticate gives the credentials for later requests. By the protocol a
// wrong password shows only then, as [ErrAccessDenied].
func (c *Client) Authenticate(ctx context.Context, user, password string) error {
	if _, err := c.ask(ctx, "USERNAME", wire.Strip(user)); err != nil {
		return err
	}
	_, err := c.ask(ctx, "PASSWORD", wire.Strip(password))
	return err
}

// Login says that this host draws power from the device, so that its primary
// waits for this connection to close before cutting the power.
func (c *Client) Login(ctx context.Context, ups string) error {
	_, err := c.ask(ctx, "LOGIN", ups)
	return err
}

// Primary checks that the user may act as the device's primary.
func (c *Client) Primary(ctx context.Context, ups string) error {
	_, err := c.ask(ctx, "PRIMARY", ups)
	if errors.Is(err, ErrUnknownCommand) { // before NUT 2.8.0
		_, err = c.ask(ctx, "MASTER", ups)
	}
	return err
}

// ForceShutdown raises the device's FSD flag, which shuts down every host that it feeds.
func (c *Client) ForceShutdown(ctx context.Context, ups string) error {
	_, err := c.ask(ctx, "FSD", ups)
	return err
}

// ForceShutdownUntil is ForceShutdown with an end: the server clears the flag
// once mains has been back for steady. C upsd answers [ErrInvalidArgument].
func (c *Client) ForceShutdownUntil(ctx context.Context, ups string, steady time.Duration) error {
	_, err := c.ask(ctx, "FSD", ups, seconds(steady))
	return err
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) }

// A Ticket identifies a tracked command. It is empty without [Client.Track].
type Ticket string

// Track makes Command and Set return tickets, for [Client.Wait].
func (c *Client) Track(ctx context.Context) error {
	if c.tracking {
		return nil
	}
	_, err := c.ask(ctx, "SET", "TRACKING", "ON")
	c.tracking = err == nil
	return err
}

// Command hands an instant command to the device's driver; arg may be empty.
// Success means only that the server has passed it on.
func (c *Client) Command(ctx context.Context, ups, name, arg string) (Ticket, error) {
	if arg == "" {
		return ticket(c.ask(ctx, "INSTCMD", ups, name))
	}
	return ticket(c.ask(ctx, "INSTCMD", ups, name, arg))
}

// Set hands a new value to the device's driver.
// Success means only that the server has passed it on.
func (c *Client) Set(ctx context.Context, ups, name, value string) (Ticket, error) {
	return ticket(c.ask(ctx, "SET", "VAR", ups, name, value))
}

func ticket(words []string, err error) (Ticket, error) {
	if len(words) == 2 && words[0] == "TRACKING" {
		return Ticket(words[1]), err
	}
	return "", err
}

// Wait returns what the device answered to a tracked command: nil, or
// [ErrFailed], [ErrInvalidArgument] or [ErrUnknown]. It asks until ctx ends.
func (c *Client) Wait(ctx context.Context, t Ticket) error {
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		switch reply, err := c.Request(ctx, "GET TRACKING "+wire.Word(string(t))); {
		case err != nil:
			return err
		case reply == "SUCCESS":
			return nil
		case reply != "PENDING":
			return unexpected(reply)
		}
		if err := clock.Sleep(ctx, clock.System{}, pause); err != nil {
			return err
		}
	}
}
