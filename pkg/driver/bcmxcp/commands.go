package bcmxcp

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	"nut/pkg/port"
)

const (
	shutdownReturn  = "shutdown.return"
	shutdownStayOff = "shutdown.stayoff"

	maxUnanswered = 2 // questions that are asked again in the next pass
)

// orders gives the request for each instant command that a model may have.
func (d *device) orders() map[string][]byte {
	orders := map[string][]byte{
		shutdownReturn:       {offAndOn, byte(d.delay), byte(d.delay >> 8)},
		shutdownStayOff:      {turnOff},
		"load.on":            {turnOn},
		"bypass.start":       {goToBypass},
		"test.battery.start": {testBattery, 10, 30}, // in 10 seconds, for 30
		"test.system.start":  {testSystem, 1},
		"test.panel.start":   {testSystem, 4, 10}, // flashes
		"beeper.disable":     {setConfig, horn, 0, 0},
		"beeper.enable":      {setConfig, horn, 1, 0},
		"beeper.mute":        {setConfig, horn, 2, 0},
	}
	for i, o := range d.outlets {
		prefix, number, delay := fmt.Sprintf("outlet.%d.", i+1), byte(i+1), int(o.offDelay)
		if delay < 0 {
			delay = d.delay
		}
		orders[prefix+shutdownReturn] = []byte{offAndOn, byte(delay), byte(delay >> 8), number}
		orders[prefix+"load.on"] = []byte{turnOn, number}
		orders[prefix+"load.off"] = []byte{turnOff, number}
	}
	return orders
}

// offer publishes the commands and the writable variables that are known so far.
func (d *device) offer(u *driver.Update) {
	for name, request := range d.orders() {
		has := slices.Contains(d.commands, request[0])
		switch request[0] {
		case setConfig:
			has = slices.Contains(d.parameters, request[1])
		case testSystem:
			has = slices.Contains(d.tests, request[1])
		}
		if has || strings.HasPrefix(name, "outlet.") {
			u.AddCommands(name)
		}
	}
	for _, s := range settings() {
		if d.writable(s) {
			u.SetType(s.name, info.Type{Writable: true, Text: true, MaxLen: len(strconv.Itoa(s.most))})
		}
	}
	for i := range d.outlets {
		for _, which := range []string{"shutdown", "start"} {
			u.SetType(fmt.Sprintf("outlet.%d.delay.%s", i+1, which), info.Type{Writable: true, Text: true, MaxLen: 5})
		}
	}
}

// learnChoices asks which settings and tests the model has. Each question
// blocks the line for the authorization's pause, and so waits for mains.
func (d *device) learnChoices(ctx context.Context, u *driver.Update) error {
	for len(d.questions) > 0 {
		if err := u.Yield(); err != nil || u.Status().Has(info.OnBattery) {
			return err
		}
		request := d.questions[0]
		list, err := d.line.authorized(ctx, request...)
		if port.Gone(err) {
			return err
		}
		if passing(err) && d.unanswered < maxUnanswered {
			d.unanswered++
			return nil // until the next pass
		}
		d.questions = d.questions[1:]
		if list = list[min(1, len(list)):]; request[0] == setConfig {
			d.parameters = list
		} else {
			d.tests = list
		}
	}
	return nil
}

func (d *device) Command(ctx context.Context, name, _ string) error {
	request, ok := d.orders()[name]
	if !ok {
		return info.ErrUnknown // an outlet that the UPS no longer lists
	}
	return d.line.command(ctx, request...)
}

// PowerOff cuts the load after shutdown_delay, and restores it when mains is there.
func (d *device) PowerOff(ctx context.Context) error {
	err := talk.Try(2, passing, func() error { return d.Command(ctx, shutdownReturn, "") })
	// Silence is no reason for an order that needs a person to undo: the oldest models acknowledge nothing.
	if refused(err) {
		d.env.Log.Warnf("%s: %v; switching the UPS off instead, so it will stay off", shutdownReturn, err)
		return d.Command(ctx, shutdownStayOff, "")
	}
	return err
}

func (d *device) Set(ctx context.Context, name, value string) error {
	request, err := d.setRequest(name, value)
	if err == nil {
		err = d.line.command(ctx, request...)
	}
	return err
}

func (d *device) setRequest(name, value string) ([]byte, error) {
	s := setting{least: -1, most: 32767} // an outlet's delay
	if i := slices.IndexFunc(settings(), func(s setting) bool { return s.name == name }); i >= 0 {
		s = settings()[i]
	}
	n, err := strconv.Atoi(value)
	if err != nil || n < s.least || n > s.most {
		return nil, fmt.Errorf("%w: write a whole number from %d to %d", info.ErrInvalid, s.least, s.most)
	}
	// Scripts written for C NUT give minutes, and no time in seconds is that short.
	if name == lowRuntime && n > s.most/60 {
		if n%60 != 0 {
			return nil, fmt.Errorf("%w: write whole minutes in seconds, such as 120", info.ErrInvalid)
		}
		n /= 60
	}
	if s.parameter != 0 {
		return []byte{setConfig, s.parameter, byte(n), byte(n >> 8)}, nil
	}
	for i, o := range d.outlets {
		if which, ok := strings.CutPrefix(name, fmt.Sprintf("outlet.%d.delay.", i+1)); ok {
			return []byte{setOutlet, map[string]byte{"shutdown": 1, "start": 2}[which], o.id, byte(n), byte(n >> 8)}, nil
		}
	}
	return nil, info.ErrUnknown
}
