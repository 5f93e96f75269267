package qx

import (
	"context"
	"errors"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/port/serial"
)

const (
	baud       = 2400
	settleTime = 100 * time.Millisecond // for an interface that draws its power from the cable
	maxPause   = 500 * time.Millisecond // between two bytes of a reply
	maxLine    = 128
	maxLineAge = 2 * time.Second
)

// A cable says how a serial line is driven.
type cable struct {
	power talk.Power
	// Best's units lose bytes that come faster than this, and want an empty line first.
	byteGap time.Duration
}

func cablePower(o *driver.Options) cable {
	power := o.Choice("cablepower", "normal", "normal", "reverse", "both", "none")
	return cable{power: map[string]talk.Power{"normal": talk.DTR, "reverse": talk.RTS, "both": talk.Both, "none": talk.Neither}[power]}
}

// An opener connects to the unit and sets the variables that describe the link.
type opener func(context.Context, *driver.Update) (link, error)

func (c cable) opener(env driver.Env) opener {
	return func(ctx context.Context, _ *driver.Update) (link, error) {
		p, err := talk.Open(ctx, env, talk.Setup{Baud: baud, Power: c.power, WakeUp: settleTime})
		if err != nil {
			return nil, err
		}
		return &serialLink{Port: p, clock: env.Clock, byteGap: c.byteGap}, nil
	}
}

type serialLink struct {
	serial.Port
	clock   clock.Clock
	byteGap time.Duration
}

func (*serialLink) Carries(string) bool { return true }

func (s *serialLink) Send(command string) error {
	if s.byteGap == 0 {
		return errors.Join(s.Discard(), s.Port.Send([]byte(command+"\r")))
	}
	for _, b := range []byte("\r" + command) {
		if err := s.Port.Send([]byte{b}); err != nil {
			return err
		}
		<-s.clock.After(s.byteGap)
	}
	return errors.Join(s.Discard(), s.Port.Send([]byte("\r")))
}

func (s *serialLink) Receive(wait time.Duration) (string, error) {
	var text strings.Builder
	var b [1]byte
	deadline := s.clock.Now().Add(wait + maxLineAge)
	for n := 0; n < maxLine && s.clock.Now().Before(deadline); n++ {
		_, err := s.Port.Receive(b[:], wait)
		switch timeout := talk.Silent(err); {
		case timeout && text.Len() == 0:
			return "", nil
		case timeout:
			return text.String(), errGarbled
		case err != nil:
			return "", err
		case text.Len() == 0 && strings.IndexByte("\r\n\x00", b[0]) >= 0:
		case b[0] == '\r':
			return text.String(), nil
		default:
			text.WriteByte(b[0])
			wait = maxPause
		}
	}
	return text.String(), errGarbled
}
