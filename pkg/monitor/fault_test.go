package monitor

import (
	"context"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"nut/pkg/conf"
	"nut/pkg/internal/sitetest"
)

func TestChargeLimitOutlivesALostRequest(t *testing.T) {
	for name, lose := range map[string]func(request string, first func() bool) string{
		"WATCH once": func(request string, first func() bool) string {
			if strings.HasPrefix(request, "WATCH") && first() {
				return silence
			}
			return ""
		},
		"WATCH always": func(request string, _ func() bool) string {
			if strings.HasPrefix(request, "WATCH") {
				return silence
			}
			return ""
		},
		"the charge once": func(request string, first func() bool) string {
			if strings.HasSuffix(request, " battery.charge") && first() {
				return silence
			}
			return withoutWatch(request)
		},
	} {
		inBubble(t, func(t *testing.T, s *sitetest.Site) {
			var lost atomic.Bool
			s.Device.Show("ups.status", "OB")
			h := startHost(t, asSecondary+"SHUTDOWNCHARGE 30", filtered(s, func(request string) string {
				return lose(request, func() bool { return !lost.Swap(true) })
			}))
			time.Sleep(time.Minute)
			s.Device.Show("battery.charge", "29")
			time.Sleep(15 * time.Second)
			if !strings.Contains(h.story.String(), "down") {
				t.Errorf("after losing %s, the host stays up", name)
			}
		})
	}
}

func TestOneGraceAfterStalls(t *testing.T) {
	b := newBench(readConf(t, secondary))
	b.play("0 OB; 1 lost", 2)
	for range 100 {
		if b.stalled(b.now); b.down < 0 {
			b.second()
		}
	}
	if b.down != 16*time.Second {
		t.Errorf("a starved host went down at %v", b.down)
	}
}

func TestWhatArrivedDuringASleepIsDropped(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		var asleep atomic.Int64
		dials := 0
		later := sitetest.New(t, "", sitetest.Users) // the same server, with mains back
		h := startHost(t, asPrimary, func(ctx context.Context, network, address string) (net.Conn, error) {
			if dials++; dials > 1 {
				return later.Dial(ctx, network, address)
			}
			return s.Dial(ctx, network, address)
		}, func(h *host) { h.Asleep = func() time.Duration { return time.Duration(asleep.Load()) } })
		asleep.Store(int64(time.Hour))
		s.Device.Show("ups.status", "OB LB")
		time.Sleep(time.Minute)
		h.want(t, "0s SUSPEND_FINISHED")
	})
}

type slowStart struct{ *host }

func (s slowStart) Shutdown(primary bool) error {
	time.Sleep(2 * time.Second) // as with a hung disk under the flag
	return s.host.Shutdown(primary)
}

func TestAStopLetsTheShutdownStart(t *testing.T) {
	for _, after := range []time.Duration{time.Second, 5*time.Second + time.Millisecond} {
		inBubble(t, func(t *testing.T, s *sitetest.Site) {
			h := startHost(t, asPrimary+"ARMPOWEROFF", s.Dial, func(h *host) { h.Effects = slowStart{h} })
			h.ForceShutdown(t.Context())
			time.Sleep(after)
			h.stop()
			if !strings.Contains(h.story.String(), "down") || s.Device.Orders() != "shutdown.return" {
				t.Errorf("stopped after %v, the host did %q and the UPS got %q", after, h.story, s.Device.Orders())
			}
		})
	}
}

func TestNoUPSCanBeTakenForABegunShutdown(t *testing.T) {
	if conf.CheckName(begun) == nil {
		t.Errorf("a UPS may be named %s, and its outage would be inherited as a shutdown", begun)
	}
}
