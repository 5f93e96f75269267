package serial_test

import (
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"nut/pkg/internal/testenv"
	"nut/pkg/port/serial"
)

// open returns a real port, the device's end of it, and its path.
func open(t *testing.T) (p serial.Port, device *os.File, path string) {
	device, tty, err := pty.Open()
	testenv.Must(t, err)
	p, err = serial.Open(serial.Config{Path: tty.Name(), Baud: 2400})
	testenv.Must(t, err)
	t.Cleanup(func() { _, _, _ = p.Close(), tty.Close(), device.Close() })
	return p, device, tty.Name()
}

func TestTricklingRepliesAndSilence(t *testing.T) {
	p, device, _ := open(t)
	const reply = "(230.0 229.0 025"
	for range 2 {
		go func() {
			for _, c := range []byte(reply + "\r") {
				time.Sleep(4 * time.Millisecond)
				_, _ = device.Write([]byte{c})
			}
		}()
		if got, err := serial.ReadUntil(p, '\r', len(reply), testenv.Patience); string(got) != reply || err != nil {
			t.Fatalf("got %q, %v", got, err)
		}
		// The short wait follows a long one, and the longer finds the timer spent.
		for _, wait := range []time.Duration{time.Millisecond, 40 * time.Millisecond} {
			start := time.Now()
			_, err := p.Receive(make([]byte, 1), wait)
			if took := time.Since(start); !errors.Is(err, serial.ErrTimeout) || took < wait || took > testenv.Patience/2 {
				t.Fatalf("a wait of %v gave %v after %v", wait, err, took)
			}
		}
	}
}

func TestSendWaitsForRoom(t *testing.T) {
	p, device, _ := open(t)
	text := strings.Repeat("0123456789", 10000) // more than a pty holds
	sent := make(chan error)
	go func() { sent <- p.Send([]byte(text)) }()
	got := make([]byte, len(text))
	_, err := io.ReadFull(device, got)
	if err = errors.Join(err, <-sent); err != nil || string(got) != text {
		t.Errorf("the text did not arrive whole: %v", err)
	}
}

func TestClosingEitherEndEndsAReceive(t *testing.T) {
	for _, end := range []string{"port", "device"} {
		p, device, _ := open(t)
		closer := map[string]io.Closer{"port": p, "device": device}[end]
		time.AfterFunc(10*time.Millisecond, func() { _ = closer.Close() })
		if _, err := p.Receive(make([]byte, 1), testenv.Patience); !errors.Is(err, serial.ErrGone) {
			t.Errorf("closing the %s gave %v", end, err)
		}
	}
}

func TestPortIsLockedWhileOpen(t *testing.T) {
	p, _, path := open(t)
	c := serial.Config{Path: path, Baud: 2400}
	if _, err := serial.Open(c); err == nil || !strings.Contains(err.Error(), "is locked") {
		t.Errorf("a second opening gave %v", err)
	}
	testenv.Must(t, p.Close())
	p, err := serial.Open(c)
	testenv.Must(t, err)
	testenv.Must(t, p.Close())
}
