package service

import (
	"context"
	"os"
	"sync"
	"time"

	"nut/pkg/conf"
	"nut/pkg/link"
	"nut/pkg/logs"
)

// expose offers a driver to other processes until ctx ends.
func (h Host) expose(ctx context.Context, parts *sync.WaitGroup, ups conf.UPS, src link.Source, log *logs.Logger) error {
	listener, err := link.Listen(h.socket(ups))
	if err != nil {
		return err
	}
	state := link.StatePath(h.socket(ups))
	_ = os.Remove(state) // a dead driver's, since the socket was free
	switch ups.Publish {
	case conf.ByStateFile:
		parts.Go(func() { link.PublishFile(ctx, state, src.Info(), h.Clock, log) })
	case conf.BySharedMemory:
		parts.Go(func() { link.PublishShared(ctx, state, src.Info(), h.Clock, log) })
	}
	parts.Go(func() { link.Serve(ctx, listener, src, h.Clock) })
	return nil
}

// mirror follows a driver in another process until ctx ends.
func (h Host) mirror(ctx context.Context, parts *sync.WaitGroup, ups conf.UPS, maxAge time.Duration, log *logs.Logger) link.Source {
	remote := &link.Remote{Path: h.socket(ups), MaxAge: maxAge, Clock: h.Clock, Log: log}
	parts.Go(func() { remote.Run(ctx) })
	if ups.Publish != conf.ByStateFile && ups.Publish != conf.BySharedMemory {
		return remote
	}
	stored := &link.Stored{Source: remote, Path: link.StatePath(remote.Path), MaxAge: maxAge, Clock: h.Clock, Log: log}
	parts.Go(func() { stored.Run(ctx) })
	return stored
}
