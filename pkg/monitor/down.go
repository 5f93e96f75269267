package monitor

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"nut/pkg/conf"
)

func (m *Monitor) goDown(ctx context.Context) error {
	m.arm(context.WithoutCancel(ctx), m.conf, m.feeds)
	launched := m.Clock.After(launchPatience)
	result := make(chan error, 1)
	go func() { result <- m.Effects.Shutdown(m.conf.IsPrimary()) }()
	// A primary reads a logout as "this host is ready to lose power".
	var leave <-chan time.Time
	if m.conf.ShutdownExit >= 0 {
		leave = m.Clock.After(m.conf.ShutdownExit)
	}
	var err error
	var abandon <-chan time.Time
	stop := ctx.Done()
	for stay := true; stay || result != nil; {
		select {
		case <-m.reports:
		case f := <-m.inbox():
			f()
		case err = <-result:
			result = nil
			m.remember("")
		case <-leave:
			m.logOut()
			stay = false
		case <-stop:
			// Not for long, since the command may be waiting for this process to end.
			stop, stay, abandon = nil, false, launched
		case <-abandon:
			return nil
		}
	}
	return err
}

// arm starts the delayed power-off of each UPS that this host is primary of,
// for hosts on which nothing runs late enough to do so.
func (m *Monitor) arm(ctx context.Context, c *conf.MonitorConf, feeds []*feed) {
	if len(c.ArmPowerOff) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	var all sync.WaitGroup
	for _, f := range feeds {
		if !f.supply.Primary {
			continue
		}
		all.Go(func() {
			answer := "accepted"
			if err := f.command(ctx, c.ArmPowerOff[0], strings.Join(c.ArmPowerOff[1:], "")); err != nil {
				answer = fmt.Sprintf("not accepted: %v; nut check tests this order's rights", err)
			}
			m.Effects.Record(fmt.Sprintf("UPS %s: the power-off order %s was %s", f.supply.System, c.ArmPowerOff[0], answer))
		})
	}
	all.Wait()
}

// command runs an instant command on a connection of its own and waits for the device's answer.
func (f *feed) command(ctx context.Context, name, arg string) error {
	c, err := f.dial.connect(ctx)
	if err != nil {
		return err
	}
	defer c.Close()
	if err := c.Authenticate(ctx, f.supply.User, f.supply.Password.Reveal()); err != nil {
		return err
	}
	_ = c.Track(ctx) // a server before NUT 2.8.0 cannot, and gives no ticket
	ticket, err := c.Command(ctx, f.supply.Address.UPS, name, arg)
	if err != nil || ticket == "" {
		return err
	}
	return c.Wait(ctx, ticket)
}
