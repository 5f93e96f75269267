package setup

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/check"
	"nut/pkg/conf"
	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/survey"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
	"nut/pkg/port/usb"
	"nut/pkg/service"
)

// written returns the configuration, which must pass the check.
func written(t *testing.T, h service.Host) *survey.Files {
	t.Helper()
	testenv.Must(t, check.Run(t.Context(), h, check.Options{Offline: true}))
	return survey.Read(h)
}

func withUnits(serials ...string) port.Set {
	bus := usbsim.NewBus()
	for i, serial := range serials {
		model := hidsim.Standard(usb.ID{Vendor: 0x051d, Product: 2})
		model.Serial = serial
		bus.Plug(fmt.Sprint("1-", i+1), hidsim.New(model).Device)
	}
	ports := port.System()
	ports.USB = bus
	return ports
}

func TestFindsTheUSBUPS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, out := hosttest.New(t, withUnits("A"), nil)
		testenv.Must(t, Run(t.Context(), h, nil, Options{Yes: true, ShutdownCmd: "true", Limits: conf.Limits{OnBattery: 90 * time.Second}}))
		f := written(t, h)
		hosttest.Contains(t, out.String(), "The UPS answers", "nut install", "No errors, 0 warnings")
		first, admin := f.Users.Find("primary").Password.Reveal(), f.Users.Find("admin").Password.Reveal()
		if f.UPS.UPSes[0].Driver != "usbhid-ups" || f.Monitor.OnBattery != 90*time.Second || f.Nut.Mode != conf.ModeStandalone ||
			len(first) < 20 || first == admin || strings.Contains(out.String(), first) {
			t.Errorf("wrote %+v", f)
		}
	})
}

func TestAsksWhichAndWhetherToShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, _ := hosttest.New(t, withUnits("A", "B"), nil)
		o := Options{ShutdownCmd: "true"}
		for _, answers := range []string{"", "1\nn\nn\n"} {
			if err := Run(t.Context(), h, strings.NewReader(answers), o); err == nil || survey.Read(h).Has("ups.conf") {
				t.Fatalf("the answers %q wrote files", answers)
			}
		}
		testenv.Must(t, Run(t.Context(), h, strings.NewReader("2\nmaybe\ny\n\n"), o))
		if f := written(t, h); f.UPS.UPSes[0].Options.Value("serial") != "B" || f.Server.Listen[0].Host != "*" || !f.Users.Find("secondary").May(conf.ActionLogin) {
			t.Errorf("wrote %+v", f.UPS)
		}
	})
}

func TestNothingIsOverwrittenWithoutABackup(t *testing.T) {
	h, _ := hosttest.New(t, port.System(), hosttest.Files{"ups.conf": "# mine\n", "ups.conf.bak": "# older\n", "upsd.users": "[secondary]\npassword = \"a b\"\n"})
	o := Options{Yes: true, Driver: "belkinunv", Port: "/dev/no such port", Listen: "192.0.2.1", ShutdownCmd: `sh -c "echo #1"`}
	testenv.Must(t, Run(t.Context(), h, nil, o))
	testenv.Must(t, Run(t.Context(), h, nil, o)) // which changes nothing
	for name, want := range map[string]string{"ups.conf.bak": "# older\n", "ups.conf.bak2": "# mine\n", "ups.conf.bak3": "", "upsmon.conf.bak": ""} {
		if got, _ := os.ReadFile(h.Paths.ConfFile(name)); string(got) != want {
			t.Errorf("%s holds %q", name, got)
		}
	}
	if f := written(t, h); f.Users.Find("secondary").Password.Reveal() != "a b" || f.Monitor.ShutdownCmd != o.ShutdownCmd || f.UPS.UPSes[0].Port != o.Port {
		t.Errorf("wrote %+v", f.Monitor)
	}
}

func TestRunningAgainKeepsTheSecondaries(t *testing.T) {
	h, _ := hosttest.New(t, port.System(), nil)
	o := Options{Yes: true, Driver: "belkinunv", Port: "/dev/none", Listen: "192.0.2.1", ShutdownCmd: "true"}
	testenv.Must(t, Run(t.Context(), h, nil, o))
	before := written(t, h).Users.Find("secondary")
	o.Listen, o.Charge = "", 30
	testenv.Must(t, Run(t.Context(), h, nil, o))
	f := written(t, h)
	if address, _ := f.SharedOn(); address != "192.0.2.1" || !f.Users.Find("secondary").Password.Matches(before.Password) {
		t.Errorf("the server listens on %v", f.Server.Listen)
	}
}

func TestOptionsAreNeverIgnored(t *testing.T) {
	for want, o := range map[string]Options{
		"only one of":           {Driver: "apcsmart", FromApcupsd: "file"},
		"--port needs --driver": {FromApcupsd: "file", Port: "/dev/none"},
		"not for a secondary":   {Server: "127.0.0.1:1", Settings: []string{"a=b"}},
		"need --server":         {Password: "mine"},
	} {
		h, _ := hosttest.New(t, withUnits(), nil)
		o.Yes = true
		hosttest.Contains(t, fmt.Sprint(Run(t.Context(), h, nil, o)), want)
	}
}

func TestTheUmaskDoesNotShutTheServiceOut(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o077))
	h, _ := hosttest.New(t, port.System(), nil)
	h.Paths.Conf += "/nut"
	testenv.Must(t, Run(t.Context(), h, nil, Options{Yes: true, Driver: "belkinunv", Port: "/dev/none", ShutdownCmd: "true"}))
	if stat, err := os.Stat(h.Paths.Conf); err != nil || stat.Mode().Perm() != 0o755 {
		t.Errorf("the directory is %v (%v)", stat, err)
	}
}

func TestSecondary(t *testing.T) {
	number := testenv.FreePort(t)
	sitetest.New(t, "", sitetest.Users).Listen("tcp", []conf.Endpoint{{Host: "127.0.0.1", Port: number}})
	h, _ := hosttest.New(t, port.Set{}, nil)
	o := Options{Server: fmt.Sprint("127.0.0.1:", number), ShutdownCmd: "true"}
	hosttest.Contains(t, fmt.Sprint(Run(t.Context(), h, strings.NewReader("wrong\n"), o)), "refuses the user secondary")
	testenv.Must(t, Run(t.Context(), h, strings.NewReader("pw-secondary\n\n"), o))
	if f := written(t, h); f.Monitor.Supplies[0].System != "myups@"+o.Server || f.Monitor.IsPrimary() || f.Nut.Mode != conf.ModeNetClient {
		t.Errorf("wrote %+v", f.Monitor)
	}
}

func TestFromApcupsd(t *testing.T) {
	for text, want := range map[string][]string{
		"\ufeffUPSTYPE usb\r\nDEVICE\r\nBATTERYLEVEL 20\r\nMINUTES 3\r\nTIMEOUT 90\r\nUPSNAME rack\r\nANNOY 300": {
			"counterpart: ANNOY.", "[rack]", "usbhid-ups", "\nSHUTDOWNCHARGE 20\nSHUTDOWNRUNTIME 3m\nSHUTDOWNAFTER 1m30s"},
		"UPSCABLE 940-0095B\nUPSTYPE apcsmart\nDEVICE /dev/none\nMINUTES -1": {"apcsmart", "/dev/none", "940-0095B", "\nSHUTDOWNCHARGE 10\n# SHUTDOWNRUNTIME"},
		"UPSCABLE 940-0020B\nUPSTYPE dumb\nDEVICE /dev/none":                 {"genericups", "upstype = 2", "# SHUTDOWNCHARGE"},
		"UPSTYPE net\nDEVICE 127.0.0.1:1":                                    {"apcupsd-ups", "127.0.0.1:1", "sdorder = -1"},
		"UPSTYPE pcnet\nDEVICE x":                                            {"apcupsd.conf:1: there is no driver for UPSTYPE pcnet"},
		"UPSTYPE usb\nMINUTES three":                                         {"apcupsd.conf:2: bad MINUTES"},
	} {
		h, out := hosttest.New(t, withUnits(), hosttest.Files{"apcupsd.conf": text})
		err := Run(t.Context(), h, nil, Options{Yes: true, FromApcupsd: h.Paths.ConfFile("apcupsd.conf"), ShutdownCmd: "true"})
		if err == nil {
			written(t, h)
		}
		ups, _ := os.ReadFile(h.Paths.ConfFile("ups.conf"))
		upsmon, _ := os.ReadFile(h.Paths.ConfFile("upsmon.conf"))
		hosttest.Contains(t, fmt.Sprintf("%v%s%s%s", err, out, ups, upsmon), want...)
	}
}
