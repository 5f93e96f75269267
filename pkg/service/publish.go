package service

import (
	"context"
	"sync"
	"time"

	"nut/pkg/conf"
	"nut/pkg/link"
	"nut/pkg/logs"
)

// expose offers a driver to other processes until ctx ends.
func (h Host) expose(ctx context.Context, parts *sync.WaitGroup, ups conf.UPS, src link.Source, _ *logs.Logger) error {
	listener, err := link.Listen(h.socket(ups))
	if err != nil {
		return err
	}
	parts.Go(func() { link.Serve(ctx, listener, src, h.Clock) })
	return nil
}

// mirror follows a driver in another process until ctx ends.
func (h Host) mirror(ctx context.Context, parts *sync.WaitGroup, ups conf.UPS, maxAge time.Duration, log *logs.Logger) link.Source {
	remote := &link.Remote{Path: h.socket(ups), MaxAge: maxAge, Clock: h.Clock, Log: log}
	parts.Go(func() { remote.Run(ctx) })
	return remote
}
