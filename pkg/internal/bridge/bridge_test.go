package bridge_test

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
)

func TestStaleReadingIsEmpty(t *testing.T) {
	d := bridgetest.NewDevice("ups", "ups.status=OL", "load.off")
	s := bridgetest.New(t, "", d)
	s.Force(t, "ups")
	d.Info().SetState(info.Stale)
	r := bridge.ReadAll(s.Server)[0]
	if len(r.Values()) != 0 || r.HasCommand("load.off") || r.State() != info.Stale || !r.Forced || !r.Same(bridge.ReadAll(s.Server)[0]) {
		t.Errorf("got %+v with %v", r, r.Values())
	}
}

func TestWattsAndLoad(t *testing.T) {
	for _, c := range []struct {
		lines       []string
		watts, load float64 // 0 for unknown
	}{
		{[]string{"ups.realpower=123", "ups.load=50", "ups.realpower.nominal=900"}, 123, 50},
		{[]string{"ups.load=050", "ups.realpower.nominal=900"}, 450, 50},
		{[]string{"ups.load=50", "ups.power.nominal=900"}, 0, 50},
		{[]string{"output.L1.realpower=1", "output.L2.realpower=2", "output.L3.realpower=4", "output.L1.power.percent=7", "output.L2.power.percent=9"}, 7, 9},
		{[]string{"output.L1.realpower=1", "ups.load=NaN"}, 0, 0},
	} {
		r := bridge.Reading{Snapshot: bridgetest.NewDevice("", c.lines...).Info().Snapshot()}
		watts, hasWatts := r.Watts()
		load, hasLoad := r.Load()
		if watts != c.watts || hasWatts != (c.watts != 0) || load != c.load || hasLoad != (c.load != 0) {
			t.Errorf("%v gave %v W (%t), %v%% (%t)", c.lines, watts, hasWatts, load, hasLoad)
		}
	}
}

func TestSuperviseRestartsAfterPanic(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := bridgetest.New(t, "")
		var runs []context.Context
		s.Supervise(t.Context(), func(ctx context.Context) {
			if runs = append(runs, ctx); len(runs) < 3 {
				panic("broken")
			}
		})
		if len(runs) != 3 || runs[0].Err() == nil {
			t.Errorf("%d runs; the first one's context gives %v", len(runs), runs[0].Err())
		}
		bridgetest.Holds(t, s.Output.String(), "internal error", "broken")
	})
}

func TestListenerBoundsAndFilters(t *testing.T) {
	s := bridgetest.New(t, "")
	at := conf.Endpoint{Host: "127.0.0.1", Port: testenv.FreePort(t)}
	drivertest.Background(t, func(ctx context.Context) {
		s.Listen(ctx, at, func(l net.Listener) {
			for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
				_, _ = conn.Write([]byte("!"))
			}
		})
	})
	s.Output.Await(t, "listening")
	dial := func() (net.Conn, error) {
		conn, err := net.Dial("tcp", at.String())
		testenv.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(testenv.Patience))
		_, err = conn.Read(make([]byte, 1))
		return conn, err
	}
	first, _ := dial()
	for range 256 {
		_, err := dial()
		testenv.Must(t, err)
	}
	if _, err := first.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest connection gave %v", err)
	}
	s.Configure(t, "REJECT all", "")
	if _, err := dial(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a rejected address got %v", err)
	}
}
