//go:build !minimal

package service

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/bridge/history"
	"nut/pkg/internal/bridge/mqtt"
	"nut/pkg/internal/bridge/nis"
	"nut/pkg/internal/nudge"
	"nut/pkg/internal/web"
	"nut/pkg/server"
)

// How long a part may take to stop, as when it saves to a hung disk, before it is left behind.
const bridgePatience = 2 * time.Second

// bridges are the web page and the other ways to read the server. They are
// started and stopped on a goroutine of their own, so that they never hold up
// the loop that takes a forced shutdown; until one is configured there is none.
type bridges struct {
	wanted chan conf.Bridges // holds only the latest
	done   chan struct{}
}

// apply starts, changes or stops them to match the server's settings.
func (b *bridges) apply(ctx context.Context, s *site) {
	c := s.files.settings.Bridges
	if b.wanted == nil {
		if !c.KeepsHistory() && c.MQTT.Broker == "" {
			return
		}
		b.wanted, b.done = make(chan conf.Bridges, 1), make(chan struct{})
		// They outlive ctx, as the devices do, to show the end of a shutdown.
		go (&bridgeSet{site: s, started: s.Clock.Now()}).run(context.WithoutCancel(ctx), b.wanted, b.done)
	}
	nudge.Replace(b.wanted, c)
}

func (b *bridges) close() {
	if b.wanted != nil {
		close(b.wanted)
		<-b.done
		b.wanted = nil
	}
}

// A bridgeSet is the running parts, each under a key that changes when it must be restarted.
type bridgeSet struct {
	site    *site
	started time.Time
	running map[string]bridgePart

	history *history.Recorder
	page    *web.Site
	broker  conf.MQTT
	brokers int // counts changes of the broker's settings
}

type bridgePart struct {
	stop context.CancelFunc
	done chan struct{}
}

func (b *bridgeSet) env(name string) bridge.Env {
	return bridge.Env{Server: b.site.server, Clock: b.site.Clock, Log: b.site.log.Named(name)}
}

func (b *bridgeSet) run(ctx context.Context, wanted <-chan conf.Bridges, done chan<- struct{}) {
	defer close(done)
	b.running = make(map[string]bridgePart)
	for c := range wanted {
		bridge.Contain(b.site.log, func() { b.converge(ctx, b.parts(c)) })
	}
	b.converge(ctx, nil)
}

func (b *bridgeSet) converge(ctx context.Context, parts map[string]func(context.Context)) {
	var ending []chan struct{}
	for key, part := range b.running {
		if parts[key] == nil {
			part.stop()
			ending = append(ending, part.done)
			delete(b.running, key)
		}
	}
	limit, cancel := context.WithTimeout(ctx, bridgePatience)
	defer cancel()
	for _, done := range ending { // first, since a successor may need the port
		select {
		case <-done:
		case <-limit.Done():
		}
	}
	for key, work := range parts {
		if _, ok := b.running[key]; !ok {
			ctx, stop := context.WithCancel(ctx)
			part := bridgePart{stop, make(chan struct{})}
			b.running[key] = part
			go func() {
				defer close(part.done)
				b.env(key).Supervise(ctx, work)
			}()
		}
	}
}

func (b *bridgeSet) parts(c conf.Bridges) map[string]func(context.Context) {
	parts := make(map[string]func(context.Context))
	hostname, _ := os.Hostname()
	if c.KeepsHistory() {
		b.record(c, hostname)
		parts["history"] = b.history.Run
	} else {
		b.history, b.page = nil, nil
	}
	listen := func(env bridge.Env, key string, e conf.Endpoint, serve func(context.Context, net.Listener)) {
		for _, e := range server.Expand(e, b.site.family) {
			parts[key+" "+e.String()] = func(ctx context.Context) {
				env.Listen(ctx, e, func(l net.Listener) { serve(ctx, l) })
			}
		}
	}
	for _, l := range c.HTTP {
		page := b.page
		listen(b.env("HTTP"), fmt.Sprint("HTTP plain=", l.Plain), l.Endpoint, func(ctx context.Context, socket net.Listener) { page.Serve(ctx, socket, l.Plain) })
	}
	for _, l := range c.NIS {
		s := &nis.Server{Env: b.env("NIS"), History: b.history, UPS: l.UPS, Hostname: hostname, Started: b.started}
		if l.UPS != "" && s.Server.Lookup(l.UPS) == nil {
			s.Log.Warnf("%v: there is no UPS named %s, so clients are told COMMLOST until there is; use a name from ups.conf", l.Pos, l.UPS)
		}
		listen(s.Env, "NIS "+l.UPS, l.Endpoint, func(_ context.Context, socket net.Listener) { s.Serve(socket) })
	}
	if !c.MQTT.Equal(b.broker) {
		b.broker, b.brokers = c.MQTT, b.brokers+1
	}
	if c.MQTT.Broker != "" {
		parts[fmt.Sprint("MQTT ", b.brokers)] = mqtt.New(b.env("MQTT"), c.MQTT, hostname, client.DialTCP).Run
	}
	return parts
}

// record sets up the history, and the page that shows it. Both last through reloads.
func (b *bridgeSet) record(c conf.Bridges, hostname string) {
	var dir string
	if c.KeepsData() {
		dir = filepath.Join(b.site.Paths.Data, "history")
	}
	if b.history == nil {
		b.history = history.New(b.env("history"), dir)
		b.page = web.NewSite(b.env("HTTP"), b.history, hostname, b.site.EventLog)
	}
	b.history.SetDir(dir)
}
