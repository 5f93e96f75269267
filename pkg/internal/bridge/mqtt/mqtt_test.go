package mqtt

import (
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/eclipse/paho.golang/packets"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/drivertest"
)

// A fakeBroker keeps what is retained. The interop test checks the same against a real one.
type fakeBroker struct {
	mu       sync.Mutex
	retained map[string]string
	count    int
	conn     net.Conn
	down     bool
}

func (b *fakeBroker) with(work func()) {
	synctest.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	work()
}

func (b *fakeBroker) get(topic string) (payload string) {
	b.with(func() { payload = b.retained[topic] })
	return payload
}

func (b *fakeBroker) dial(context.Context, string, string) (net.Conn, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.down {
		return nil, errors.New("refused")
	}
	near, far := net.Pipe()
	b.conn, b.retained = far, make(map[string]string)
	go b.serve(far)
	return near, nil
}

func (b *fakeBroker) serve(conn net.Conn) {
	for p, err := packets.ReadPacket(conn); err == nil; p, err = packets.ReadPacket(conn) {
		switch c := p.Content.(type) {
		case *packets.Connect:
			_, _ = conn.Write([]byte{0x20, 3, 0, 0, 0})
		case *packets.Subscribe:
			_, _ = conn.Write([]byte{0x90, 4, byte(c.PacketID >> 8), byte(c.PacketID), 0, 0})
		case *packets.Pingreq:
			_, _ = conn.Write([]byte{0xd0, 0})
		case *packets.Publish:
			b.mu.Lock()
			b.retained[c.Topic] = string(c.Payload)
			b.count++
			b.mu.Unlock()
			_, _ = conn.Write([]byte{0x40, 2, byte(c.PacketID >> 8), byte(c.PacketID)})
		}
	}
}

const (
	stateTopic  = "nut/pi/ups/state"
	chargeTopic = "homeassistant/sensor/nut_pi_ups/battery_charge/config"
)

func start(t *testing.T) (*bridgetest.Site, *bridgetest.Device, *fakeBroker) {
	d := bridgetest.NewDevice("ups", "ups.status=OL", "battery.charge=90", "outlet.1.status=on", "outlet.{{x}}.status=on")
	s, b := bridgetest.New(t, "", d), new(fakeBroker)
	drivertest.Background(t, New(s.Env, conf.MQTT{Broker: "broker:1883"}, "pi.example.org", b.dial).Run)
	return s, d, b
}

func TestPublishing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, d, b := start(t)
		bridgetest.Holds(t, b.get(chargeTopic), `"state_topic":"`+stateTopic, `"device_class":"battery"`, `{"topic":"nut/pi/status"}`, `"name":"The ups"`)
		bridgetest.Holds(t, b.get("homeassistant/binary_sensor/nut_pi_ups/outlet_1/config"), "outlet.1.status")
		for topic := range b.retained {
			bridgetest.Holds(t, topic, "-{{", "-runtime")
		}
		d.Report("battery.charge=89")
		bridgetest.Holds(t, b.get(stateTopic), `"battery.charge":"90"`)
		time.Sleep(readingInterval)
		bridgetest.Holds(t, b.get(stateTopic), `"battery.charge":"89"`)
		d.Report("ups.status=OB")
		bridgetest.Holds(t, b.get(stateTopic), `"status":"OB"`)

		b.with(func() { b.count = 0 })
		time.Sleep(10 * renewInterval)
		b.with(func() {
			if b.count != 20 {
				t.Errorf("ten quiet minutes took %d messages", b.count)
			}
		})

		d.Info().SetState(info.Stale)
		bridgetest.Holds(t, b.get(stateTopic)+b.get("nut/pi/ups/availability"), `"stale"`, "offline", "-89")
		s.Configure(t, "", "")
		time.Sleep(readingInterval)
		if left := b.get(chargeTopic) + b.get(stateTopic); left != "" {
			t.Errorf("a removed device left %s", left)
		}
	})
}

func TestRepublishing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _, b := start(t)
		b.with(func() { clear(b.retained) })
		_, _ = (&packets.Publish{Topic: "homeassistant/status", Payload: []byte("online"), Properties: new(packets.Properties)}).WriteTo(b.conn)
		bridgetest.Holds(t, b.get(chargeTopic), "unique_id")

		b.with(func() { b.down = true })
		_, _ = b.conn.Write([]byte{0x30, 0xff, 0xff, 0xff, 0x7f}) // announces 256 MiB
		time.Sleep(time.Hour)
		b.with(func() { b.down, b.retained = false, nil })
		time.Sleep(lastRetry)
		bridgetest.Holds(t, b.get(chargeTopic)+b.get("nut/pi/status"), "unique_id", "online")
		if log := s.Output.String(); strings.Count(log, "refused") != 1 || !strings.Contains(log, "broker:1883 again") {
			t.Errorf("the log is:\n%s", log)
		}
	})
}

func TestIdentifiersStayApart(t *testing.T) {
	if a, b := identifier("a.b"), identifier("a_b"); a == b || b != "a_b" || strings.Contains(a, ".") {
		t.Errorf("got %s and %s", a, b)
	}
}

func FuzzReadPacket(f *testing.F) {
	f.Add([]byte{0x20, 3, 0, 0, 0})
	f.Add([]byte{0x30, 6, 0, 1, 'a', 2, 0x26, 0xff})
	f.Add([]byte{0xe0, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		if packet, err := readPacket(bytes.NewReader(data)); err == nil {
			if _, err := packets.ReadPacket(bytes.NewReader(packet)); err != nil || !bytes.HasPrefix(data, packet) {
				t.Errorf("%x passed as %x: %v", data, packet, err)
			}
		}
	})
}
