package snmp

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"nut/pkg/driver"
)

// surveyRest is the least time between surveys of a card that is of no use.
const surveyRest = 15 * time.Second

// A device is one card.
type device struct {
	env    driver.Env
	client client
	traps  *trapWatch

	candidates   []mib // nil means any
	pollFreq     time.Duration
	surveyPeriod time.Duration
	delays       delays
	onBattery    bool // outlives the connection, as does an outage

	mib       mib
	plan      *plan
	alarmRows map[oid]alarmRows
	surveyed  time.Time
	unknown   error // why no table fitted at the last survey
	adrift    bool  // the card has lost track of its device
	blind     bool  // the card's GETNEXT cannot be trusted
	audited   bool  // what GETNEXT called absent has been asked for outright
	hidden    []oid // objects that only GET finds
	unread    bool  // the survey's values have not been published
	outdated  bool  // the card no longer fits the plan
	written   []oid // to be read back
}

// Pace is gentler on battery than with a serial line: cards are slow, and several hosts may poll one.
func (d *device) Pace() driver.Pace {
	return driver.Pace{Battery: 500 * time.Millisecond, Readings: d.pollFreq}
}

func (d *device) Alerts() <-chan struct{} { return d.traps.alerts }

func (d *device) Open(ctx context.Context, u *driver.Update) error {
	if err := d.client.open(ctx); err != nil {
		return err
	}
	if err := d.identify(ctx); err != nil {
		_ = d.client.conn.Close()
		return err
	}
	d.alarmRows = make(map[oid]alarmRows)
	d.env.Log.Debugf(1, "using the %s table: %d objects", d.mib.name(), len(d.plan.values))
	u.Set("driver.version.data", d.mib.name()+" MIB "+tableVersion)
	d.plan.offer(u)
	d.traps.start(d.client.conn.RemoteAddr())
	return nil
}

// identify surveys the card. The runner reopens a failed device each second,
// which must not become a survey a second of one that answers but is of no use.
func (d *device) identify(ctx context.Context) (err error) {
	switch recent := d.env.Clock.Now().Sub(d.surveyed) < surveyRest; {
	case recent && d.unknown != nil:
		return d.unknown
	case recent && d.adrift:
		d.unread, d.outdated = false, true // the survey is made once the status is good
		return nil
	}
	s := newSurvey(&d.client, noPause)
	d.unknown, d.adrift = nil, false
	if d.mib, err = s.detect(ctx, d.candidates); errors.Is(err, errUnknownCard) {
		d.unknown, d.surveyed = err, d.env.Clock.Now()
	}
	if err == nil {
		d.plan, err = d.makePlan(ctx, s)
	}
	d.unread = true
	return err
}

func (d *device) Close() error {
	d.traps.stop()
	return d.client.conn.Close()
}

func (d *device) makePlan(ctx context.Context, s *survey) (*plan, error) {
	if err := s.get(ctx, d.hidden); err != nil {
		return nil, err
	}
	p, err := s.plan(ctx, d.mib, d.applyOptions)
	if err == nil {
		d.surveyed, d.blind, d.outdated = d.env.Clock.Now(), s.blind, false
	}
	return p, err
}

func (d *device) applyOptions(t *table) {
	isTransfer := func(e entry) bool { return e.name == "input.transfer.low" || e.name == "input.transfer.high" }
	if d.env.Options.Flag("notransferoids") {
		t.entries = slices.DeleteFunc(t.entries, isTransfer)
	}
	for i, e := range t.entries {
		if isTransfer(e) && d.env.Options.Flag("symmetrathreephase") {
			t.entries[i].scale *= 0.707
		}
	}
}

func (d *device) Readings(ctx context.Context, u *driver.Update) error {
	d.traps.start(d.client.conn.RemoteAddr()) // in case the port was taken before
	if !d.unread {
		if err := d.refresh(ctx, u); err != nil {
			return err
		}
	}
	d.unread = false
	d.plan.publish(u, d.delays, func(e entry) bool { return !e.isUrgent() })
	if d.mib.kind == ups {
		d.plan.total(u)
		return nil
	}
	// A PDU's alarms come with its readings.
	return d.publishStatus(u, nil)
}

func (d *device) refresh(ctx context.Context, u *driver.Update) error {
	p := d.plan
	values, err := d.client.get(ctx, slices.Concat(p.regular, d.written), u.Yield)
	if err != nil {
		for _, name := range p.regular {
			if !slices.Contains(p.watched, name) && !slices.Contains(p.urgent, name) {
				p.values.put(name, value{}) // so that no alarm rests on an old value
			}
		}
		return err
	}
	for name, v := range values {
		d.outdated = d.outdated || !v.exists() || slices.Contains(p.watched, name) && v != p.values.get(name)
	}
	p.values.putAll(values)
	d.written = nil
	maps.DeleteFunc(d.alarmRows, func(_ oid, r alarmRows) bool { return !r.complete() })

	period := d.surveyPeriod
	if d.mib.kind == ups && !p.hasSource() {
		period = d.pollFreq // a card that is still starting may lack most of its objects
	}
	due := d.env.Clock.Now().Sub(d.surveyed) >= period && !d.onBattery
	if !due && !d.outdated {
		return nil
	}
	return d.resurvey(ctx, u, due && !d.audited)
}

// resurvey finds what has come and gone, and reads the fixed values again.
func (d *device) resurvey(ctx context.Context, u *driver.Update, audit bool) error {
	s := newSurvey(&d.client, func() error {
		if err := u.Yield(); err != nil || !audit || !d.onBattery {
			return err
		}
		return errors.New("the audit gives way to an outage") // commands wait while it runs
	})
	s.blind = d.blind
	next, err := d.makePlan(ctx, s)
	if err == nil && audit && d.client.isV1() && !s.blind {
		next, err = d.audit(ctx, s)
	}
	if err != nil {
		return err
	}
	d.plan.withdraw(u, next)
	d.plan = next
	next.offer(u)
	return nil
}

// audit asks outright for each object that GETNEXT did not show, which is slow.
func (d *device) audit(ctx context.Context, s *survey) (*plan, error) {
	unseen := inOrder(slices.DeleteFunc(d.mib.table(s).names(), func(name oid) bool { return s.value(name).exists() }))
	if err := s.get(ctx, unseen); err != nil {
		return nil, err
	}
	d.audited, d.hidden = true, nil
	for _, name := range unseen {
		if s.known[name].exists() {
			d.hidden = append(d.hidden, name)
		}
	}
	return d.makePlan(ctx, s)
}
