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
	ups    *conf.UPS   // nil for a secondary
	remote conf.Supply // a secondary's UPS
	listen string
	nis    string // apcupsd's address and port, to keep serving
	limits conf.Limits

	shutdownCmd string
}

// A session is one run of nut setup.
type session struct {
	Options
	host   *survey.Files // as they were before
	dialog dialog
}

// validate refuses the options that would have no effect.
func (o Options) validate() error {
	switch {
	case o.Server != "" && o.FromApcupsd != "", o.Driver != "" && o.Server+o.FromApcupsd != "":
		return errors.New("give only one of --driver, --server and --from-apcupsd")
	case o.Port != "" && o.Driver == "":
		return errors.New("--port needs --driver; nut driver lists them")
	case o.Server != "" && (o.Listen != "" || len(o.Settings) > 0):
		return errors.New("--listen and -x are for the host that the UPS is attached to, not for a secondary")
	case o.Server == "" && o.User+o.Password+o.PasswordFile != "":
		return errors.New("--user, --password and --password-file need --server; this host's own users get random passwords")
	}
	return nil
}

// Run sets this host up.
func Run(ctx context.Context, h service.Host, stdin io.Reader, o Options) error {
	err := o.validate()
	if err != nil {
		return err
	}
	s := &session{Options: o, host: survey.Read(h), dialog: newDialog(stdin, h.Stdout, o.Yes)}
	d := &design{listen: o.Listen, shutdownCmd: cmp.Or(o.ShutdownCmd, shutdownCommand())}
	switch {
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
	d.limits.Charge = cmp.Or(o.Charge, d.limits.Charge)
	d.limits.Runtime = cmp.Or(o.Runtime, d.limits.Runtime)
	d.limits.OnBattery = cmp.Or(o.OnBattery, d.limits.OnBattery)
	if d.ups != nil {
		s.tryUPS(ctx, *d.ups)
		// A host that serves others goes on doing so unless it is told not to: they would be left unprotected.
		address, shared := s.host.SharedOn()
		if d.listen == "" && s.dialog.confirm("Do other computers draw power from this UPS?", shared) {
			d.listen = cmp.Or(address, "*")
		}
	}
	return s.write(d)
}

func shutdownCommand() string {
	if path, found := shell.Find("shutdown"); found {
		return path + " -h now" // with +0, systemd's needs D-Bus and logind to be there and to answer
	}
	path, _ := shell.Find("poweroff")
	return cmp.Or(path, "/sbin/poweroff")
}

func (s *session) choose(d *design, driver, port string, settings []string) error {
	ups, err := s.host.Section(s.Name, driver, port, append(settings, s.Settings...))
	d.ups = &ups
	return err
}

func (s *session) findUPS(d *design) error {
	if s.Driver != "" {
		if s.Port == "" && !strings.Contains(s.Driver, "usb") {
			return fmt.Errorf("%s needs --port, such as /dev/ttyS0", s.Driver)
		}
		return s.choose(d, s.Driver, cmp.Or(s.Port, "auto"), nil)
	}
	// Serial ports are not tried: even opening one can make a UPS cut its power.
	units, _ := scan.USB(s.host.Ports.USB)
	if len(units) == 0 {
		return errors.New("no USB UPS is attached; plug it in, or give --driver and --port for a serial or network one, or --server for a UPS on another host")
	}
	for i, u := range units {
		s.host.Say("Found %d: %s %s (%s)", i+1, u.Device.Manufacturer, u.Device.Name, u.Driver)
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
	unit := units[pick-1] // its first setting is the port
	var settings []string
	for _, setting := range unit.Settings[1:] {
		settings = append(settings, setting.Name+"="+setting.Value)
	}
	return s.choose(d, unit.Driver, unit.Settings[0].Value, settings)
}

// tryUPS only reports: the UPS may be plugged in later, or be held by the program that is being replaced.
func (s *session) tryUPS(ctx context.Context, ups conf.UPS) {
	snapshot, err := s.host.Read(ctx, new(conf.UPSConf), ups)
	if err != nil {
		s.host.Say("warning: the UPS cannot be read yet: %v", err)
		return
	}
	s.host.Say("The UPS answers: %s.", survey.Summary(ups, snapshot))
}

func (s *session) joinServer(ctx context.Context, d *design) error {
	name, server, named := strings.Cut(s.Server, "@")
	if !named {
		name, server = s.Name, s.Server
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
	c, err := s.host.Dial(ctx, address)
	if err != nil {
		s.host.Say("warning: %s does not answer yet (%v); its upsd.conf needs LISTEN *", address.Server(), hostport.Cause(err))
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
	s.host.Say("The server accepts this host for %s.", name)
	return name, nil
}
