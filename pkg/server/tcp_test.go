package server

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"

	"nut/pkg/internal/testenv"
)

func tunedPair(t *testing.T) (tuned net.Conn, peer *net.TCPConn) {
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testenv.Must(t, err)
	defer l.Close()
	address, _ := l.Addr().(*net.TCPAddr)
	peer, err = net.DialTCP("tcp", nil, address)
	testenv.Must(t, err)
	accepted, err := l.AcceptTCP()
	testenv.Must(t, err)
	t.Cleanup(func() { _, _ = peer.Close(), accepted.Close() })
	testenv.Must(t, accepted.SetDeadline(time.Now().Add(testenv.Patience)))
	return tune(accepted), peer
}

func TestTunedConnectionCarriesMoreThanItsBuffers(t *testing.T) {
	tuned, peer := tunedPair(t)
	sent := make([]byte, 16*socketBuffer)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() { _, _ = io.CopyN(peer, peer, int64(len(sent))); _ = peer.CloseWrite() }()
	go func() { _, _ = tuned.Write(sent) }()
	if got, err := io.ReadAll(tuned); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("%d of %d bytes came back, then %v", len(got), len(sent), err)
	}
}

func TestTunedConnectionEndsItsWaits(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(tuned net.Conn, peer *net.TCPConn) error
		want error // nil for any
	}{
		"deadline": {func(tuned net.Conn, _ *net.TCPConn) error { return tuned.SetDeadline(time.Unix(1, 0)) }, os.ErrDeadlineExceeded},
		"close":    {func(tuned net.Conn, _ *net.TCPConn) error { return tuned.Close() }, net.ErrClosed},
		"reset":    {func(_ net.Conn, peer *net.TCPConn) error { return errors.Join(peer.SetLinger(0), peer.Close()) }, nil},
	} {
		tuned, peer := tunedPair(t)
		ended := make(chan error, 2)
		go func() { _, err := tuned.Read(make([]byte, 1)); ended <- err }()
		go func() { _, err := tuned.Write(make([]byte, 32<<20)); ended <- err }()
		_, err := peer.Read(make([]byte, 1)) // the write has begun
		testenv.Must(t, errors.Join(err, c.end(tuned, peer)))
		for range 2 {
			if err := <-ended; err == nil || c.want != nil && !errors.Is(err, c.want) || c.want == nil && os.IsTimeout(err) {
				t.Errorf("a %s ends a wait with %v", name, err)
			}
		}
	}
}
