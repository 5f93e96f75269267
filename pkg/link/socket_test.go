package link_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
)

func serveSocket(t *testing.T, path string, src link.Source) (stop func()) {
	t.Helper()
	l, err := link.Listen(path)
	testenv.Must(t, err)
	return drivertest.Background(t, func(ctx context.Context) { link.Serve(ctx, l, src, clock.System{}) })
}

func awaitState(t *testing.T, r *link.Remote, state info.State) {
	t.Helper()
	testenv.Eventually(t, state.String()+" data", func() bool { return r.Info().Snapshot().State() == state })
}

func TestRemoteMirrorsTheDriver(t *testing.T) {
	path, device := filepath.Join(testenv.Dir(t), "d-ups"), sitetest.NewDevice()
	remote := &link.Remote{Path: path, Clock: clock.System{}}
	drivertest.Background(t, remote.Run)
	stop := serveSocket(t, path, device)
	mirrored := func() bool {
		a, b := device.Info().Snapshot(), remote.Info().Snapshot()
		return a.State() == b.State() && slices.Equal(slices.Collect(a.Commands()), slices.Collect(b.Commands())) &&
			slices.EqualFunc(slices.Collect(a.Vars()), slices.Collect(b.Vars()), func(x, y info.Var) bool { return x.Value == y.Value && x.Equal(y.Type) })
	}
	device.Show("ups.model", `Büro "#1" \`, "ups.serial", "")
	testenv.Eventually(t, "the dump", mirrored)

	testenv.Must(t, remote.Set(t.Context(), "ups.id", "a b"))
	if got := remote.Info().Snapshot().Value("ups.id"); got != "a b" {
		t.Errorf("once the driver has answered, the value is %q", got)
	}
	device.Answer(info.ErrInvalid)
	if err := remote.Command(t.Context(), "shutdown.return", "60"); !errors.Is(err, info.ErrInvalid) || device.Orders() != "ups.id=a b; shutdown.return 60" {
		t.Errorf("the device got %q, and the caller %v", device.Orders(), err)
	}

	d := device.Info().Snapshot().Draft()
	d.Delete("ups.id")
	d.DeleteCommand("beeper.mute")
	d.SetType("input.sensitivity", info.Type{Enum: []string{"high", "auto"}})
	d.SetType("ups.delay.shutdown", info.Type{Writable: true, Ranges: []info.Range{{Min: 5, Max: 9}}})
	device.Info().Publish(d, info.Stale)
	testenv.Eventually(t, "the changes", mirrored)

	stop()
	awaitState(t, remote, info.Absent)
	serveSocket(t, path, sitetest.NewDevice())
	awaitState(t, remote, info.Fresh)
}

func TestSilentDriverGoesStale(t *testing.T) {
	path := filepath.Join(testenv.Dir(t), "d-ups")
	l, err := link.Listen(path)
	testenv.Must(t, err)
	defer l.Close()
	remote := &link.Remote{Path: path, MaxAge: 300 * time.Millisecond, Clock: clock.System{}}
	drivertest.Background(t, remote.Run)
	conn, err := l.Accept()
	testenv.Must(t, err)
	driver := sitetest.NewTalk(t, conn)
	driver.Play("DUMPALL")
	_, _ = io.WriteString(conn, "SETINFO ups.status \"OL\"\nDATAOK\nDUMPDONE\n")
	driver.Play("PING")
	awaitState(t, remote, info.Stale)
}

func TestSocketRequests(t *testing.T) {
	path := filepath.Join(testenv.Dir(t), "d-ups")
	serveSocket(t, path, sitetest.NewDevice())
	if _, err := link.Listen(path); err == nil {
		t.Error("a second driver took the socket")
	}
	conn, err := net.Dial("unix", path)
	testenv.Must(t, err)
	sitetest.NewTalk(t, conn).Play(fmt.Sprintf(`
		> PING
		PONG
		> GETPID
		PID %d
		> DUMPVALUE ups.id
		SETINFO ups.id "rack"
		SETAUX ups.id 16
		SETFLAGS ups.id RW STRING
		DATAOK
		DUMPDONE
		> SET ups.id "x" TRACKING 1
		SETINFO ups.id "x"
		TRACKING 1 0
		> LOGOUT
		OK Goodbye
		`+sitetest.Closed, os.Getpid()))
}
