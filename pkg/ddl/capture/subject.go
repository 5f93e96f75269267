package capture

import (
	"context"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/feed"
)

const (
	pollInterval = 250 * time.Millisecond // for a server that cannot push
	redialPause  = time.Second
)

// A subject is the device that is being captured.
type subject struct {
	source feed.Source
	feed   *feed.Feed // nil while there is no connection
}

// connect reaches a device, named as "ups@host", and returns it as it is now.
func (j Job) connect(ctx context.Context, ups string) (*subject, *info.Draft, error) {
	address, err := conf.ParseAddress(ups)
	if err != nil {
		return nil, nil, err
	}
	s := &subject{source: feed.Source{Address: address, Clock: j.Clock, Interval: pollInterval}}
	device, err := s.open(ctx)
	return s, device, err
}

func (s *subject) open(ctx context.Context) (device *info.Draft, err error) {
	s.feed, device, err = s.source.Open(ctx)
	return device, err
}

// next waits for the device's next state, connecting again if it has to.
func (s *subject) next(ctx context.Context) (*info.Draft, error) {
	if s.feed != nil {
		return s.feed.Next(ctx)
	}
	if err := clock.Sleep(ctx, s.source.Clock, redialPause); err != nil {
		return nil, err
	}
	return s.open(ctx)
}

func (s *subject) hangUp() {
	if s.feed != nil {
		_ = s.feed.Close() // it was only read
		s.feed = nil
	}
}
