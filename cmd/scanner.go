package cmd

import (
	"fmt"
	"io"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"nut/pkg/conf"
	"nut/pkg/logs"
	"nut/pkg/scan"
)

// missingScans are the flags of NUT's scanner for what ours cannot do.
func missingScans() []struct{ long, short, what string } {
	return []struct{ long, short, what string }{
		{"xml_scan", "M", "XML/HTTP"}, {"avahi_scan", "A", "Avahi"}, {"ipmi_scan", "I", "IPMI"}, {"upower_scan", "J", "UPower"},
		{"nut_simulation_scan", "n", "simulation file"}, {"eaton_serial", "E", "Eaton serial"},
		{"username", "b", "IPMI"}, {"password", "B", "IPMI"}, {"authType", "d", "IPMI"}, {"cipher_suite_id", "L", "IPMI"},
	}
}

type scannerFlags struct {
	scan.Scan
	seconds                                     float64
	complete, plain, parsable, quiet, available bool
	debug                                       int
}

func (a *app) scannerCommands() []*cobra.Command {
	f := new(scannerFlags)
	c := &cobra.Command{
		Use: "nut-scanner", GroupID: classic,
		Short: "Find UPSes on USB, and cards and NUT servers in a range",
		Long: fmt.Sprintf("Find UPSes and print ups.conf entries for them. The network is scanned only in a\n"+
			"range that you give, of at most %d addresses.", scan.MaxAddresses),
		Example: "  nut nut-scanner\n  nut nut-scanner -S -m 192.0.2.0/24 -c private\n  nut nut-scanner -O -s 192.0.2.10 -e 192.0.2.30",
		RunE:    func(c *cobra.Command, _ []string) error { return a.runScanner(c, f) },
	}
	f.define(c)
	return []*cobra.Command{c}
}

func (f *scannerFlags) define(c *cobra.Command) {
	flags := c.Flags()
	flags.SortFlags = false
	text := func(long, short, usage string, take func(string)) {
		flags.FuncP(long, short, usage, func(s string) error { take(s); return nil })
	}
	secret := func(long, short, usage string, to *conf.Secret) {
		text(long, short, usage, func(s string) { *to = conf.NewSecret(s) })
	}
	flags.BoolVarP(&f.complete, "complete_scan", "C", false, "scan USB, and the network if a range is given (default)")
	flags.CountVarP(&f.USB, "usb_scan", "U", "scan USB; repeat to name each unit's place too")
	flags.BoolVarP(&f.SNMP, "snmp_scan", "S", false, "scan the range for SNMP cards")
	flags.BoolVarP(&f.NUT, "oldnut_scan", "O", false, "scan the range for NUT servers")
	text("mask_cidr", "m", "a range as `address/bits`; repeatable", f.Ranges.Network)
	text("start_ip", "s", "the first `address` of a range; repeatable", f.Ranges.Start)
	text("end_ip", "e", "the last `address` of a range", f.Ranges.End)
	flags.Float64VarP(&f.seconds, "timeout", "t", 5, "`seconds` to wait for an address")
	flags.IntVarP(&f.Parallel, "thread", "T", 512, "`number` of addresses to ask at once")
	flags.Uint16VarP(&f.NUTPort, "port", "p", scan.NUTPort, "the NUT servers' `port`")
	flags.Uint16Var(&f.SNMPPort, "snmp_port", scan.SNMPPort, "the cards' `port`")
	flags.StringVar(&f.Access.Version, "snmp_version", "", "SNMP `version`: v1 (default), v2c, or v3 (with -u)")
	f.Access.Community = conf.NewSecret("public")
	secret("community", "c", "the SNMP community's `name` (default public)", &f.Access.Community)
	flags.StringVarP(&f.Access.SecLevel, "secLevel", "l", "", "v3 `level`: noAuthNoPriv, authNoPriv or authPriv")
	secret("secName", "u", "v3 `user`", &f.Access.SecName)
	flags.StringVarP(&f.Access.AuthProtocol, "authProtocol", "w", "", "v3 signing `protocol`, such as SHA (default MD5)")
	secret("authPassword", "W", "v3 signing pass `phrase`", &f.Access.AuthPassword)
	flags.StringVarP(&f.Access.PrivProtocol, "privProtocol", "x", "", "v3 encryption `protocol`, such as AES (default DES)")
	secret("privPassword", "X", "v3 encryption pass `phrase`", &f.Access.PrivPassword)
	flags.BoolP("disp_nut_conf_with_sanity_check", "Q", false, "print ups.conf entries, and warnings as comments (default)")
	flags.BoolVarP(&f.plain, "disp_nut_conf", "N", false, "print ups.conf entries alone")
	flags.BoolVarP(&f.parsable, "disp_parsable", "P", false, "print a line for each device")
	flags.BoolVarP(&f.quiet, "quiet", "q", false, "show no progress")
	flags.BoolVarP(&f.available, "available", "a", false, "list the buses that can be scanned")
	flags.CountVarP(&f.debug, "nut_debug_level", "D", "show progress, even with -q")
	for _, m := range missingScans() {
		flags.BoolP(m.long, m.short, false, "")
		flags.Lookup(m.long).Hidden = true
	}
	// Some of those take a value, which must not hide the error that names them.
	c.Args = func(c *cobra.Command, args []string) error {
		for _, m := range missingScans() {
			if flags.Changed(m.long) {
				return fmt.Errorf("-%s: %s scans are not supported; use -U for USB, -S for SNMP or -O for NUT servers", m.short, m.what)
			}
		}
		if len(args) > 0 {
			return fmt.Errorf("%s takes no argument %q; give an address after -s, or a network after -m", c.Name(), args[0])
		}
		return nil
	}
}

func (a *app) runScanner(c *cobra.Command, f *scannerFlags) error {
	if f.available {
		_, err := fmt.Fprint(a.Stdout, "OLDNUT\nUSB\nSNMP\n")
		return err
	}
	s := f.Scan
	s.Ports, s.Clock, s.Timeout = a.Ports, a.Clock, time.Duration(f.seconds*float64(time.Second))
	s.Log, s.Progress = logs.To(a.Stderr), logs.To(a.Stderr)
	if f.quiet && f.debug == 0 {
		s.Progress = logs.To(io.Discard)
	}
	if f.complete {
		s.USB, s.SNMP, s.NUT = 0, false, false
	}
	ctx, stop := signal.NotifyContext(c.Context(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	finds, err := s.Run(ctx)
	text := scan.Conf(finds, !f.plain)
	if f.parsable {
		text = scan.Parsable(finds)
	}
	if _, writeErr := fmt.Fprint(a.Stdout, text); err == nil {
		err = writeErr
	}
	return err
}
