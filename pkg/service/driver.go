package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/driver"
	"nut/pkg/driver/catalog"
	"nut/pkg/internal/recorded"
	"nut/pkg/internal/suggest"
	"nut/pkg/logs"
)

// defaultName names a UPS that was given on the command line. Synology's client knows no other.
const defaultName = "ups"

// DriverFlags are the flags of nutupsdrv(8).
type DriverFlags struct {
	Flags
	Section  string   // -a: the name of a section in ups.conf
	Name     string   // -s: a name, with no ups.conf
	Port     string   // the argument
	Settings []string // -x
	Interval string   // -i
	Group    string   // -g
	Dump     int      // -d
	Kill     bool     // -k
}

// FindDriver returns a built-in driver, or an error that suggests one.
func FindDriver(name string) (driver.Spec, error) {
	spec, ok := catalog.Find(name)
	if !ok {
		return spec, fmt.Errorf("there is no driver %s; %s", name, suggest.Or(name, catalog.Names(), "nut driver lists the drivers"))
	}
	return spec, nil
}

// A driverJob is one driver with its settings gathered.
type driverJob struct {
	Host
	spec  driver.Spec
	flags DriverFlags
	ups   conf.UPS
}

// Driver runs one driver as its flags ask.
func (h Host) Driver(ctx context.Context, spec driver.Spec, f DriverFlags) error {
	j := &driverJob{Host: h, spec: spec, flags: f}
	problems, err := j.configure()
	if err != nil {
		return err
	}
	if f.Command != "" {
		return h.commandDriver(ctx, j.ups, f.Command, f.PID)
	}
	log := logs.To(h.Stderr)
	log.SetDebug(max(f.Debug, j.ups.DebugMin))
	// Mistakes show on the terminal, before going to the background.
	runner, more := driver.New(spec, j.ups, j.system(log))
	problems = append(problems, more...)
	if runner == nil {
		return problems.Err()
	}
	program := runner.Program()
	if program == nil && !f.Kill && f.Dump == 0 {
		return h.asDaemon(ctx, spec.Name, f.Flags, func(ctx context.Context, d *daemon.Daemon) error {
			problems.Log(d.Log)
			return j.serve(ctx, d)
		})
	}
	problems.Log(log)
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	if program != nil {
		return program.RunProgram(ctx, h.Stdout)
	}
	return j.once(ctx, log)
}

func (j *driverJob) title() string { return "- " + j.spec.Title + " driver" }

func (h Host) system(log *logs.Logger) driver.System {
	return driver.System{Ports: h.Ports, Clock: h.Clock, Log: log, ConfDir: h.Paths.Conf}
}

// newRunner prepares a driver, recording its traffic if the settings ask for
// that. Call the function when the runner has ended.
func (h Host) newRunner(spec driver.Spec, ups conf.UPS, log *logs.Logger) (*driver.Runner, func(), error) {
	runner, closeRecord, problems := recorded.New(spec, ups, h.system(log))
	return runner, closeRecord, problems.Err()
}

// configure gathers the settings from ups.conf and the command line.
func (j *driverJob) configure() (conf.Problems, error) {
	f := &j.flags
	if f.Section != "" && f.Name != "" {
		return nil, errors.New("-a and -s exclude each other; use -a for a section of ups.conf, and -s without one")
	}
	var problems, typed conf.Problems
	ups := conf.NewUPS(f.Name)
	if f.Section != "" {
		var err error
		if ups, problems, err = j.section(); err != nil {
			return nil, err
		}
	}
	ups.Driver, ups.Pos.File = j.spec.Name, cmp.Or(ups.Pos.File, j.spec.Name)
	for _, text := range f.Settings {
		ups.Set(conf.ParseSetting("-x", text), &typed)
	}
	if f.Interval != "" {
		ups.Set(conf.ParseSetting("-i", "pollinterval="+f.Interval), &typed)
	}
	ups.Port, ups.User, ups.Group = cmp.Or(f.Port, ups.Port), cmp.Or(f.User, ups.User), cmp.Or(f.Group, ups.Group)
	if ups.Name == "" {
		ups.Name = cmp.Or(j.ups.Name, j.freeName())
	}
	if ups.Port == "" && f.Command == "" {
		return nil, fmt.Errorf("no port is given; run nut driver %s PORT, or name a section of ups.conf with -a", j.spec.Name)
	}
	if err := conf.CheckName(ups.Name); err != nil {
		return nil, err
	}
	j.ups = ups
	return append(problems, typed...), typed.Err()
}

// section returns the driver's section of ups.conf and the problems that concern it.
func (j *driverJob) section() (conf.UPS, conf.Problems, error) {
	c, problems, err := j.readUPSConf()
	if err != nil {
		return conf.UPS{}, nil, err
	}
	j.Paths, j.flags.Chroot = j.Paths.WithState(c.StatePath), cmp.Or(j.flags.Chroot, c.Chroot)
	ups, err := j.findSection(c, problems, j.flags.Section)
	if err == nil && ups.Driver != j.spec.Name {
		err = fmt.Errorf("%v: [%s] is for the driver %s, not %s; run that driver, or change the section", ups.Pos, ups.Name, ups.Driver, j.spec.Name)
	}
	if daemon.EnvFlag(quietConfEnv) {
		problems = nil
	}
	return ups, problems, err
}

func (h Host) readUPSConf() (*conf.UPSConf, conf.Problems, error) {
	c, problems, err := conf.ReadUPS(h.Paths.ConfFile("ups.conf"))
	return c, problems, explainMissing(err)
}

func explainMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w; write it with nut setup, or point NUT_CONFPATH at its directory", err)
	}
	return err
}

func (h Host) findSection(c *conf.UPSConf, problems conf.Problems, name string) (conf.UPS, error) {
	if ups, ok := c.Find(name); ok {
		return ups, nil
	}
	for _, p := range problems {
		if strings.HasPrefix(p.Message, "["+name+"]") {
			return conf.UPS{}, p
		}
	}
	return conf.UPS{}, errors.Join(problems.Err(), fmt.Errorf("%s has no section [%s]; %s",
		h.Paths.ConfFile("ups.conf"), name, suggest.Or(name, c.Names(), "upsdrvctl list shows those that it has")))
}

// freeName names a UPS so that it differs from those of the running drivers.
func (j *driverJob) freeName() string {
	taken := make(map[string]bool)
	if f := j.flags; !f.Kill && f.Dump == 0 && f.Command == "" {
		for _, local := range j.localDrivers(context.Background(), nil) {
			taken[local.Name] = true
		}
	}
	name := defaultName
	for n := 2; taken[name]; n++ {
		name = defaultName + strconv.Itoa(n)
	}
	return name
}

// once does -d or -k.
func (j *driverJob) once(ctx context.Context, log *logs.Logger) error {
	j.banner(j.flags.Flags, j.title())
	if j.flags.Kill {
		_, err := j.powerOff(ctx, choice{spec: j.spec}, j.ups, log)
		return err
	}
	runner, closeRecord, err := j.newRunner(j.spec, j.ups, log)
	if err != nil {
		return err
	}
	defer closeRecord()
	if j.ups.User != "" {
		if err := become(j.ups.User, j.flags.Chroot, log); err != nil {
			return err
		}
	}
	snapshot, err := runner.Dump(ctx, j.flags.Dump)
	if err != nil {
		return err
	}
	j.printVars(snapshot)
	return nil
}

// become enters the chroot, makes the run-time directories and drops root.
func become(user, chroot string, log *logs.Logger, dirs ...string) error {
	account, err := daemon.FindAccount(user, log)
	if err != nil {
		return err
	}
	if err := daemon.Chroot(chroot); err != nil {
		return err
	}
	for _, dir := range dirs {
		if err := daemon.MakeDir(dir, account); err != nil {
			return err
		}
	}
	return account.Become()
}
