// Package setup writes a sound classic configuration, asking as little as it can.
package setup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/internal/hostport"
	"nut/pkg/internal/shell"
	"nut/pkg/internal/survey"
	"nut/pkg/logs"
	"nut/pkg/scan"
	"nut/pkg/service"
)

// Options are the answers that are given in advance.
type Options struct {
	Yes          bool // ask nothing, and take the defaults
	Driver, Port string
	Name         string
	Settings     []string
	Listen       string // an address for other hosts to connect to

	Server       string // for a secondary: [ups@]host[:port]
	User         string
	Password     string
	PasswordFile string

	FromApcupsd string
	ShutdownCmd string
	conf.Limits
}

// A design is the configuration to be written.
type design struct {
	ups    *conf.UPS // nil for a secondary
	remote conf.Supply
	listen string
	nis    string // apcupsd's address and port, to keep serving
	limits conf.Limits
	off    string // SHUTDOWNCMD
}

type session struct {
	service.Host
	Options
	dialog dialog
}

// Run sets this host up.
func Run(ctx context.Context, h service.Host, stdin io.Reader, o Options) error {
	s := &session{Host: h, Options: o, dialog: newDialog(stdin, h.Stdout, o.Yes)}
	d := &design{listen: o.Listen, off: cmp.Or(o.ShutdownCmd, shutdownCommand())}
	var err error
	switch {
	case o.Server != "" && (o.Driver != "" || o.FromApcupsd != "" || o.Listen != ""), o.Driver != "" && o.FromApcupsd != "":
		return errors.New("give only one of --driver, --server and --from-apcupsd; --listen is not for a secondary")
	case o.Server != "":
		err = s.joinServer(ctx, d)
	case o.FromApcupsd != "":
		err = s.convert(d)
	default:
		err = s.findUPS(d)
	}
	if err != nil {
		return err
	}
	d.limits = conf.Limits{Charge: cmp.Or(o.Charge, d.limits.Charge), Runtime: cmp.Or(o.Runtime, d.limits.Runtime), OnBattery: cmp.Or(o.OnBattery, d.limits.OnBattery)}
	if d.ups != nil {
		s.tryUPS(ctx, *d.ups)
		if d.listen == "" && s.dialog.confirm("Do other computers draw power from this UPS?", false) {
			d.listen = "*"
		}
	}
	return s.write(d)
}

func (s *session) say(format string, args ...any) {
	fmt.Fprintln(s.Stdout, logs.Printable(fmt.Sprintf(format, args...)))
}

func shutdownCommand() string {
	if path, found := shell.Find("shutdown"); found {
		return path + " -h +0"
	}
	path, _ := shell.Find("poweroff")
	return cmp.Or(path, "/sbin/poweroff")
}

func (s *session) choose(d *design, driver, port string, settings []string) error {
	ups, err := s.Section(s.Name, driver, port, append(settings, s.Settings...))
	d.ups = &ups
	return err
}

func (s *session) findUPS(d *design) error {
	switch {
	case s.Options.Driver != "":
		if s.Port == "" && !strings.Contains(s.Options.Driver, "usb") {
			return fmt.Errorf("%s needs --port, such as /dev/ttyS0", s.Options.Driver)
		}
		return s.choose(d, s.Options.Driver, cmp.Or(s.Port, "auto"), nil)
	case s.Port != "":
		return errors.New("--port needs --driver; nut driver lists them")
	}
	// Serial ports are not tried: even opening one can make a UPS cut its power.
	units, _ := scan.USB(s.Ports.USB)
	if len(units) == 0 {
		return errors.New("no USB UPS is attached; plug it in, or give --driver and --port for a serial or network one, or --server for a UPS on another host")
	}
	for i, u := range units {
		s.say("Found %d: %s %s (%s)", i+1, u.Device.Manufacturer, u.Device.Name, u.Driver)
	}
	pick := 1
	if len(units) > 1 {
		if s.Yes {
			return errors.New("several UPSes are attached; run without --yes to choose, or give --driver and -x as nut-scanner -U prints them")
		}
		var err error
		if pick, err = conf.ParseInt(s.dialog.ask("Which one feeds this host?", "1"), 1, len(units)); err != nil {
			return err
		}
	}
	unit := units[pick-1]
	var settings []string
	for _, setting := range unit.Settings[1:] {
		settings = append(settings, setting.Name+"="+setting.Value)
	}
	return s.choose(d, unit.Driver, unit.Settings[0].Value, settings)
}

// tryUPS only reports: the UPS may be plugged in later, or be held by the program that is being replaced.
func (s *session) tryUPS(ctx context.Context, ups conf.UPS) {
	snapshot, err := s.Read(ctx, new(conf.UPSConf), ups)
	if err != nil {
		s.say("warning: the UPS cannot be read yet: %v", err)
		return
	}
	s.say("The UPS answers: %s, status %s.", cmp.Or(strings.TrimSpace(snapshot.Value("device.model")), ups.Driver), snapshot.Status())
}

func (s *session) joinServer(ctx context.Context, d *design) error {
	name, server, named := strings.Cut(s.Options.Server, "@")
	if !named {
		name, server = s.Name, s.Options.Server
	}
	address, err := conf.ParseServer(server)
	if err != nil {
		return fmt.Errorf("--server: %w", err)
	}
	password, err := s.password()
	if err != nil {
		return err
	}
	d.remote = conf.Supply{User: cmp.Or(s.User, secondaryUser), Password: password}
	if name, err = s.tryServer(ctx, address, name, d.remote); err != nil {
		return err
	}
	d.remote.System = name + "@" + server
	return nil
}

func (s *session) password() (conf.Secret, error) {
	if s.PasswordFile != "" {
		return conf.ReadSecret(s.PasswordFile)
	}
	text := s.Password
	if text == "" {
		text = s.dialog.askSecret("The password of " + cmp.Or(s.User, secondaryUser) + " in the server's upsd.users:")
	}
	if text == "" {
		return conf.Secret{}, errors.New("a secondary needs its password from the server's upsd.users; give --password-file or --password")
	}
	return conf.NewSecret(text), nil
}

// tryServer logs in once, and returns the UPS's name. A server that is down is no reason not to write the files.
func (s *session) tryServer(ctx context.Context, address conf.Address, name string, as conf.Supply) (string, error) {
	c, err := survey.Read(s.Host).Dial(ctx, address)
	if err != nil {
		s.say("warning: %s does not answer yet (%v); its upsd.conf needs LISTEN *", address.Server(), hostport.Cause(err))
		return cmp.Or(name, "ups"), nil
	}
	defer c.Close()
	if name == "" {
		upses, err := c.UPSes(ctx)
		if err != nil || len(upses) != 1 {
			return "", fmt.Errorf("the server does not have just one UPS; see upsc -l %s, and give --server NAME@%[1]s", address.Server())
		}
		name = upses[0].Name
	}
	switch err := cmp.Or(c.Authenticate(ctx, as.User, as.Password.Reveal()), c.Login(ctx, name)); {
	case errors.Is(err, client.ErrAccessDenied):
		return "", fmt.Errorf("the server refuses the user %s with this password; see its upsd.users, and give --user if the name differs", as.User)
	case err != nil:
		return "", fmt.Errorf("%s@%s: %w; see upsc -l %[2]s", name, address.Server(), err)
	}
	s.say("The server accepts this host for %s.", name)
	return name, nil
}
