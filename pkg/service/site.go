package service

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bounded"
	"nut/pkg/link"
	"nut/pkg/logs"
	"nut/pkg/server"
)

// How often a program without ups.conf looks for drivers that have started.
const discoverInterval = time.Second

// How long a reload or a stop waits for a driver, which may hang in the kernel.
const devicePatience = 6 * time.Second

// siteFiles are the server's three files, read together.
type siteFiles struct {
	ups      *conf.UPSConf
	settings *conf.ServerConf
	users    conf.Users
	tls      *tls.Config
	// discover is true without a ups.conf: the running drivers are served instead.
	discover bool
	problems conf.Problems
}

// readSite reads the server's files. One that is missing counts as empty.
func (h Host) readSite() (*siteFiles, error) {
	f := new(siteFiles)
	var failed error
	note := func(problems conf.Problems, err error) {
		if f.problems = append(f.problems, problems...); !errors.Is(err, fs.ErrNotExist) {
			failed = errors.Join(failed, err)
		}
	}
	var problems conf.Problems
	var err error
	f.ups, problems, err = conf.ReadUPS(h.Paths.ConfFile("ups.conf"))
	f.discover = errors.Is(err, fs.ErrNotExist)
	note(problems, err)
	f.settings, problems, err = conf.ReadServer(h.Paths.ConfFile("upsd.conf"))
	note(problems, err)
	f.users, problems, err = conf.ReadUsers(h.Paths.ConfFile("upsd.users"), f.settings)
	note(problems, err)
	f.tls, problems = server.LoadTLS(f.settings)
	note(problems, nil)
	return f, failed
}

// withState applies the state path that the files name.
func (h Host) withState(f *siteFiles) Host {
	h.Paths = h.Paths.WithState(cmp.Or(f.ups.StatePath, f.settings.StatePath))
	return h
}

// A site is a server and the devices behind it.
type site struct {
	Host
	log    *logs.Logger
	server *server.Server
	// family is "tcp", "tcp4" or "tcp6"; empty for a server that only this process uses.
	family string
	// hosting runs the drivers too, instead of finding them running.
	hosting bool
	// restarted is true after a worker's death. Drivers that run already may be its, and about to end.
	restarted bool
	// apart, if set, gives the arguments with which each driver runs in a process of its own.
	apart func(conf.UPS) []string
	// bare leaves out the page and the bridges.
	bare bool

	mu      sync.Mutex
	files   *siteFiles
	devices map[string]*device
	bridges bridges
}

// A device is one section of ups.conf, running.
type device struct {
	ups    conf.UPS
	source link.Source
	stop   func()
}

func (h Host) newSite(log *logs.Logger, family string) *site {
	return &site{Host: h, log: log, server: server.New(h.Clock, log), family: family}
}

// apply brings the site in line with the files, leaving alone what they have not changed.
func (s *site) apply(ctx context.Context, f *siteFiles) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.applyLocked(ctx, f)
	if s.family != "" {
		s.server.Listen(s.family, f.settings.Endpoints())
	}
	if s.family != "" && !s.bare {
		s.bridges.apply(ctx, s)
	}
}

func (s *site) applyLocked(ctx context.Context, f *siteFiles) {
	old := s.devices
	for name, d := range old {
		ups, kept := f.ups.Find(name)
		if !kept || !sameDevice(d.ups, ups) || f.settings.MaxAge != s.files.settings.MaxAge && !s.hosting {
			d.stop() // first, since its successor needs the port
			delete(old, name)
		}
	}
	s.files, s.devices = f, make(map[string]*device)
	config := server.Config{Settings: f.settings, Users: f.users, TLS: f.tls}
	for _, ups := range f.ups.UPSes {
		d := old[ups.Name]
		if d == nil {
			d = s.startDevice(ctx, ups)
		}
		s.devices[ups.Name] = d
		config.Devices = append(config.Devices, server.Device{Name: ups.Name, Desc: ups.Desc, Aliases: ups.Aliases, Source: d.source})
	}
	s.server.Configure(config)
}

// sameDevice ignores what only the server uses, so that a new description does not interrupt the readings.
func sameDevice(a, b conf.UPS) bool {
	forDriver := func(u conf.UPS) conf.Settings {
		return slices.DeleteFunc(slices.Clone(u.Written), func(s conf.Setting) bool { return s.Name == "desc" || s.Name == "alias" })
	}
	return a.Name == b.Name && a.Driver == b.Driver && forDriver(a).Equal(forDriver(b))
}

func (s *site) startDevice(ctx context.Context, ups conf.UPS) *device {
	// Devices outlive ctx, so that a monitor that is ending can still reach them.
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	parts, log := new(sync.WaitGroup), s.log.Named("UPS ["+ups.Name+"]")
	d := &device{ups: ups, stop: func() {
		cancel()
		if !bounded.Run(s.Clock, devicePatience, parts.Wait) {
			log.Warnf("the driver does not stop; going on without waiting for it")
		}
	}}
	if s.hosting {
		d.source = s.host(ctx, parts, ups, log)
	}
	if d.source == nil {
		d.source = s.mirror(ctx, parts, ups, s.files.settings.MaxAge, log)
	}
	return d
}

// settle waits a moment for the devices' first readings, so that the first
// client is not told that a running driver is missing.
func (s *site) settle(ctx context.Context, patience time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	s.mu.Lock()
	devices := s.devices
	s.mu.Unlock()
	for _, d := range devices {
		if runner, ok := d.source.(interface{ Tried() <-chan struct{} }); ok {
			select {
			case <-runner.Tried():
			case <-ctx.Done():
			}
		} else if link.Probe(s.socket(d.ups)) == nil {
			_, _ = d.source.Info().Await(ctx, func(s *info.Snapshot) bool { return s.State() != info.Absent })
		}
	}
}

// discover adds the drivers that have started since it was last called, and
// reports whether there were any. One that ends stays, so that its loss is noticed.
func (s *site) discover(ctx context.Context) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.files.discover {
		return false
	}
	next, upsConf := *s.files, *s.files.ups
	next.ups = &upsConf
	known := make(map[string]bool)
	for _, ups := range upsConf.UPSes {
		known[s.socket(ups)] = true
	}
	for _, local := range s.localDrivers(ctx, known) {
		// A name passes to another driver only when its own has gone.
		if before, taken := upsConf.Find(local.Name); taken && link.Probe(s.socket(before)) == nil {
			continue
		}
		ups := conf.NewUPS(local.Name)
		ups.Driver = local.Driver
		others := slices.DeleteFunc(slices.Clone(upsConf.UPSes), func(u conf.UPS) bool { return strings.EqualFold(u.Name, ups.Name) })
		upsConf.UPSes = append(others, ups)
	}
	if slices.EqualFunc(upsConf.UPSes, s.files.ups.UPSes, sameDevice) {
		return false
	}
	s.applyLocked(ctx, &next)
	return true
}

// reload applies the files as they are now, or none of them.
func (s *site) reload(ctx context.Context, adjust func(*siteFiles)) error {
	f, err := s.readSite()
	if adjust != nil {
		adjust(f)
	}
	if s.hosting {
		f.problems = append(f.problems, s.CheckDrivers(f.ups)...)
	}
	s.mu.Lock()
	before := s.files
	s.mu.Unlock()
	if f.discover && !before.discover {
		err = errors.Join(err, errors.New(s.Paths.ConfFile("ups.conf")+" is gone"))
	} else if f.discover {
		f.ups = before.ups
	}
	if err = errors.Join(err, f.problems.Err()); err != nil {
		return err
	}
	f.problems.Log(s.log)
	s.apply(ctx, f)
	return nil
}

func (s *site) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bridges.close()
	s.server.Close()
	var stopping sync.WaitGroup
	for _, d := range s.devices {
		stopping.Go(d.stop)
	}
	stopping.Wait()
}

// Local returns a server of the drivers that run on this host, for a client
// in this process to [server.Server.Connect] to. The caller must call stop.
func (h Host) Local(ctx context.Context) (srv *server.Server, stop func()) {
	f, _ := h.readSite() // the files may be root's, and only the state path is needed
	s := h.withState(f).newSite(nil, "")
	s.apply(ctx, &siteFiles{ups: new(conf.UPSConf), settings: conf.NewServerConf(), discover: true})
	s.discover(ctx)
	s.settle(ctx, localPatience)
	return s.server, s.close
}
