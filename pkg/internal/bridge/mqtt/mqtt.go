// Package mqtt publishes devices to an MQTT 5 broker, with Home Assistant's discovery.
// It takes no orders from the broker.
package mqtt

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/hostport"
	"nut/pkg/logs"
)

const (
	// A new status goes out at once. Other readings wait, to spare subscribers' databases.
	readingInterval = 5 * time.Second
	// Readings are retained, but expire unless they are renewed, so that nobody is given old ones.
	renewInterval = time.Minute
	expiry        = 3 * renewInterval

	firstRetry = time.Second
	lastRetry  = 30 * time.Second
)

// A Publisher keeps one broker informed.
type Publisher struct {
	env    bridge.Env
	config conf.MQTT
	peer   hostport.Peer
	// announced holds each device's discovery topics, to withdraw them when it leaves the configuration.
	announced map[string]map[string]bool
}

// New returns a publisher that has not connected yet.
func New(env bridge.Env, c conf.MQTT, hostname string, dial hostport.Dial) *Publisher {
	short, _, _ := strings.Cut(hostname, ".")
	c.Node = cmp.Or(c.Node, identifier(short), "nut")
	c.Topic, c.Discovery = cmp.Or(c.Topic, "nut"), cmp.Or(c.Discovery, "homeassistant")
	peer := hostport.Peer{Dial: dial, Network: "tcp", Address: c.Broker}
	return &Publisher{env: env, config: c, peer: peer, announced: make(map[string]map[string]bool)}
}

func (p *Publisher) topic(levels ...string) string {
	return strings.Join(append([]string{p.config.Topic, p.config.Node}, levels...), "/")
}

// Run publishes until ctx ends, and reconnects for as long as it takes.
func (p *Publisher) Run(ctx context.Context) {
	var fault logs.Fault
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		began := p.env.Clock.Now()
		err := p.session(ctx, func() {
			if !fault.Raised() {
				p.env.Log.Infof("publishing to %s under %s", p.config.Broker, p.topic())
			}
			fault.Clear(p.env.Log, "publishing to %s again", p.config.Broker)
		})
		if ctx.Err() != nil {
			return
		}
		fault.Raise(p.env.Log, "cannot publish to %s (%v): %v. Trying again until it works", p.config.Broker, p.config.Pos, hostport.Cause(err))
		if p.env.Clock.Now().Sub(began) > lastRetry {
			pause = firstRetry
		}
		if clock.Sleep(ctx, p.env.Clock, pause) != nil {
			return
		}
	}
}

// told is what the broker has of one device.
type told struct {
	reading bridge.Reading
	at      time.Time
	configs map[string]string
}

func (p *Publisher) session(ctx context.Context, working func()) error {
	w := bridge.Watch(p.env.Server, p.env.Clock)
	defer w.Close()
	b, err := p.connect(ctx, w.Wake)
	if err != nil {
		return err
	}
	defer b.close()
	var devices map[string]*told
	for live := true; live; live = w.Wait(ctx, readingInterval) {
		first := devices == nil
		if b.forgotten.Swap(false) || first {
			devices = make(map[string]*told)
		}
		err := cmp.Or(b.lost(), p.round(b, devices))
		if first && err == nil { // last, so that what an earlier run left never counts as available
			if err = b.publish(p.topic("status"), "online", 0); err == nil {
				working()
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *Publisher) round(b *broker, devices map[string]*told) error {
	var present []string
	for _, r := range bridge.ReadAll(p.env.Server) {
		id := identifier(r.Name)
		if present = append(present, id); devices[id] == nil {
			devices[id] = &told{configs: make(map[string]string)}
		}
		if err := p.tell(b, id, r, devices[id]); err != nil {
			return err
		}
	}
	for id, topics := range p.announced {
		if slices.Contains(present, id) {
			continue
		}
		for topic := range topics {
			if err := b.publish(topic, "", 0); err != nil {
				return err
			}
		}
		delete(p.announced, id)
		delete(devices, id)
	}
	return nil
}

// A state is the message on a device's state topic.
type state struct {
	State   string            `json:"state"`
	Status  info.Status       `json:"status"`
	Forced  bool              `json:"forced_shutdown"`
	Clients int               `json:"clients"`
	Watts   *float64          `json:"watts"`
	Vars    map[string]string `json:"variables"`
}

func (p *Publisher) tell(b *broker, id string, r bridge.Reading, t *told) error {
	now, old := p.env.Clock.Now(), t.reading
	urgent := old.Snapshot == nil || r.State() != old.State() || r.Status() != old.Status() || r.Forced != old.Forced
	if since := now.Sub(t.at); !urgent && since < renewInterval && (r.Same(old) || since < readingInterval) {
		return nil
	}
	if p.announced[id] == nil {
		p.announced[id] = map[string]bool{p.topic(id, "state"): true, p.topic(id, "availability"): true}
	}
	for topic, config := range p.discovery(id, r) {
		if t.configs[topic] != config {
			p.announced[id][topic], t.configs[topic] = true, config
			if err := b.publish(topic, config, 0); err != nil {
				return err
			}
		}
	}
	s := state{State: r.State().String(), Status: r.Status(), Forced: r.Forced, Clients: len(r.Clients), Vars: r.Values()}
	if watts, ok := r.Watts(); ok {
		s.Watts = &watts
	}
	payload, _ := json.Marshal(s) // fails only for watts beyond any float, and then clears the state
	t.reading, t.at = r, now
	// In this order an entity is never available with an empty state.
	type message struct{ level, payload string }
	messages := []message{{"availability", "offline"}, {"state", string(payload)}}
	if r.Fresh() {
		messages = []message{{"state", string(payload)}, {"availability", "online"}}
	}
	for _, m := range messages {
		if err := b.publish(p.topic(id, m.level), m.payload, expiry); err != nil {
			return err
		}
	}
	return nil
}
