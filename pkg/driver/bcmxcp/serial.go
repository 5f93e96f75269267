package bcmxcp

import (
	"context"
	"errors"
	"slices"
	"time"

	"nut/pkg/clock"
	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/port"
)

func speeds() []int { return []int{19200, 9600, 4800, 2400, 1200} }

// A hunter finds the speed of a serial UPS (section 4.1.2), starting with the one that worked last.
type hunter struct {
	env  driver.Env
	baud int
}

func newSerial(env driver.Env) (driver.Device, error) {
	h := &hunter{env: env, baud: env.Options.Int("baud_rate", speeds()[0], 1200, 19200)}
	if !slices.Contains(speeds(), h.baud) {
		env.Options.Reject("baud_rate", "write one of %v, or leave it out to have the speed found", speeds())
	}
	return newDevice(env, h.connect), nil
}

func (h *hunter) connect(ctx context.Context) (line, block, error) {
	p, err := talk.Open(ctx, h.env, talk.Setup{Baud: h.baud})
	if err != nil {
		return line{}, nil, err
	}
	l := line{p, h.env.Port, h.env.Clock}
	// The first speed comes round again, in case noise spoiled its turn.
	others := slices.DeleteFunc(speeds(), func(b int) bool { return b == h.baud })
	for _, baud := range slices.Concat([]int{h.baud}, others, []int{h.baud}) {
		var id block
		if err = p.SetBaud(baud); err == nil {
			id, err = greet(ctx, l)
		}
		if err == nil {
			if baud != h.baud {
				h.env.Log.Infof("the UPS answers at %d baud; baud_rate = %d makes starting and powering off quicker", baud, baud)
			}
			h.baud = baud
			return l, id, nil
		}
		if port.Gone(err) || ctx.Err() != nil {
			break
		}
		h.env.Log.Debugf(1, "nothing at %d baud", baud)
	}
	return line{}, nil, errors.Join(err, p.Close())
}

// greet takes the UPS out of its terminal menu and asks who it is.
func greet(ctx context.Context, l line) (block, error) {
	// The specification's way out of the menu is ESC. C NUT has long sent 0x1d instead.
	if err := errors.Join(l.Send([]byte{0x1b, 0x1d}), clock.Sleep(ctx, l.clock, 90*time.Millisecond)); err != nil {
		return nil, err
	}
	// Old models listen only after an authorization, which the next request uses up.
	if err := l.authorize(ctx, 500*time.Millisecond); err != nil {
		return nil, err
	}
	id, err := l.exchange(packetGap, requestedOnly)
	if err != nil && !port.Gone(err) {
		return l.exchange(packetGap, askIdentity)
	}
	return id, err
}
