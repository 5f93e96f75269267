package link_test

import (
	"context"
	"net"
	"path/filepath"
	"testing"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
)

// overdue is a driver just woken from a stop, which has yet to notice.
type overdue struct{ *sitetest.Device }

func (o overdue) Expire() time.Duration {
	o.Info().SetState(info.Stale)
	return 0
}

func TestAWokenDriverDoesNotVouchForOldData(t *testing.T) {
	path := filepath.Join(testenv.Dir(t), "driver")
	l, err := link.Listen(path)
	testenv.Must(t, err)
	drivertest.Background(t, func(ctx context.Context) { link.Serve(ctx, l, overdue{sitetest.NewDevice()}, clock.System{}) })
	conn, err := net.Dial("unix", path)
	testenv.Must(t, err)
	sitetest.NewTalk(t, conn).Play("> PING\nDATASTALE\nPONG")
}
