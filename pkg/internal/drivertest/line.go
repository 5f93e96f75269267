package drivertest

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/sim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
	"nut/pkg/port/lines"
	"nut/pkg/port/serial"
)

// A Tapped device is a serial emulator with a sim.Tap and a mains switch.
type Tapped interface {
	sim.SerialDevice
	Garble(func(request, reply []byte) []byte)
	TakeOrders() []string
	OnMains()
	OnBattery()
	LowBattery()
}

// Cabled returns transports whose serial port leads to the device.
func Cabled(device sim.SerialDevice) port.Set {
	return port.Set{Serial: (&sim.Cable{Device: device}).Open}
}

// PowerStates returns the states in which drivers are compared.
func PowerStates() map[string]func(Tapped) {
	return map[string]func(Tapped){"mains": Tapped.OnMains, "battery": Tapped.OnBattery, "low": Tapped.LowBattery}
}

// WantOrders waits for as many orders as are wanted, and checks them.
func WantOrders(t testing.TB, device Tapped, want ...string) {
	t.Helper()
	var got []string
	for start := time.Now(); ; time.Sleep(5 * time.Millisecond) {
		if got = append(got, device.TakeOrders()...); len(got) >= len(want) || time.Since(start) > testenv.Patience {
			break
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("the orders are %q, want %q", got, want)
	}
}

// spoil damages one reply in five, in one of the ways that a line does.
func spoil(random *rand.Rand, request, reply []byte) []byte {
	if len(reply) == 0 {
		return reply
	}
	reply, at := slices.Clone(reply), random.IntN(len(reply))
	switch random.IntN(30) {
	case 0:
		reply[at] ^= byte(1 + random.IntN(255))
	case 1:
		return slices.Insert(reply, at, byte(random.IntN(256)))
	case 2:
		return reply[:at]
	case 3:
		return slices.Concat(request, reply)
	case 4:
		return slices.Concat([]byte{byte(random.IntN(256)), byte(random.IntN(256))}, reply)
	case 5:
		return slices.Concat(reply, reply)
	}
	return reply
}

// SurvivesBadLine checks, under testing/synctest, that ten minutes of noise put
// no wrong value on show and give no order, and that the driver recovers from
// the noise, from silence and from being unplugged.
func SurvivesBadLine(t *testing.T, spec driver.Spec, device Tapped, baud int, settings ...string) {
	t.Helper()
	cable := &sim.Cable{Device: device, Baud: baud}
	ups := Start(t, spec, port.Set{Serial: cable.Open}, settings...)
	clean := ups.Values()
	ups.await("mains", func(s *info.Snapshot) bool { return s.State() == info.Fresh && s.Status().Has(info.Online) })

	random, fresh := rand.New(rand.NewPCG(1, 2)), 0
	device.Garble(func(request, reply []byte) []byte { return spoil(random, request, reply) })
	const looks = 2400
	for range looks {
		time.Sleep(250 * time.Millisecond)
		if s := ups.Info().Snapshot(); s.State() == info.Fresh {
			fresh++
			for v := range s.Vars() {
				if v.Value != clean[v.Name] {
					t.Fatalf("noise turned %s from %q into %q", v.Name, clean[v.Name], v.Value)
				}
			}
		}
	}
	if fresh < looks*9/10 {
		t.Errorf("the data was fresh at only %d of %d looks", fresh, looks)
	}

	device.Garble(func(request, _ []byte) []byte { return request }) // a loop-back plug
	ups.AwaitState(info.Stale)
	device.Garble(nil)
	for name, value := range clean {
		ups.Await(name, value)
	}

	cable.SetPlugged(false)
	ups.AwaitState(info.Stale)
	device.LowBattery()
	cable.SetPlugged(true)
	ups.await("a low battery", func(s *info.Snapshot) bool { return s.State() == info.Fresh && s.Status().Critical() })
	WantOrders(t, device)
	ups.Stop()
	time.Sleep(time.Minute) // for the emulator's paced writes to end
}

// LinesSet reads the device once, and returns the modem lines that the driver
// raised: "DTR", "RTS", "DTR+RTS", "none", or "" if it left them alone.
func LinesSet(t testing.TB, spec driver.Spec, device sim.SerialDevice, settings ...string) (raised string) {
	t.Helper()
	Dump(t, spec, port.Set{Serial: func(c serial.Config) (serial.Port, error) {
		p, err := Cabled(device).Serial(c)
		return watchedPort{p, &raised}, err
	}}, settings...)
	return raised
}

type watchedPort struct {
	serial.Port
	raised *string
}

func (p watchedPort) SetLines(dtr, rts bool) error {
	var high lines.State
	if dtr {
		high |= lines.DTR
	}
	if rts {
		high |= lines.RTS
	}
	*p.raised = high.String()
	return nil
}
