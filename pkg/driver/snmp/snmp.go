// Package snmp drives the network cards of UPSes, PDUs and transfer switches.
//
// One engine runs a table for each vendor's MIB. A survey finds which of the
// table's objects the card has, and leaves a plan of what to read and when.
package snmp

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"nut/pkg/driver"
	"nut/pkg/internal/hostport"
	"nut/pkg/internal/suggest"
)

const tableVersion = "1.0"

// Specs describes the driver.
func Specs() []driver.Spec {
	return []driver.Spec{{
		Name: "snmp-ups", Title: "network cards of UPSes, PDUs and transfer switches", Version: "1.0",
		Options: options, New: newDevice,
	}}
}

var options = []driver.Option{
	{Name: "mibs", Help: "the table to use (default auto); --list prints them"},
	{Name: "snmp_version", Help: "v1 (default), v2c or v3"},
	{Name: "community", Kind: driver.Secret, Help: "for v1 and v2c (default public); commands need one that may write"},
	{Name: "secLevel", Help: "for v3: noAuthNoPriv (default), authNoPriv or authPriv"},
	{Name: "secName", Kind: driver.Secret, Help: "for v3: the user"},
	{Name: "authProtocol", Help: "for v3: MD5 (default), SHA, SHA224, SHA256, SHA384 or SHA512"},
	{Name: "authPassword", Kind: driver.Secret, Help: "for v3: the pass phrase that signs"},
	{Name: "privProtocol", Help: "for v3: DES (default), AES, AES192, AES256, AES192C or AES256C"},
	{Name: "privPassword", Kind: driver.Secret, Help: "for v3: the pass phrase that encrypts"},
	{Name: "snmp_timeout", Help: "seconds to wait for an answer (default 1)"},
	{Name: "snmp_retries", Help: "how often to repeat an unanswered request (default 5)"},
	{Name: "pollfreq", Help: "seconds between passes over the readings (default 30); the status is read at each poll"},
	{Name: "semistaticfreq", Help: "passes between looks for new objects and changed settings (default 10)"},
	{Name: "offdelay", Help: "seconds from the power-off order to the cut (default 20, or the card's setting)"},
	{Name: "ondelay", Help: "seconds until the load may come back (default 30, or the card's setting)"},
	{Name: "notransferoids", Kind: driver.Flag, Help: "leave out input.transfer.low and input.transfer.high"},
	{Name: "symmetrathreephase", Kind: driver.Flag, Help: "scale those two by 0.707, for a three-phase APC Symmetra"},
	{Name: "trap_listen", Kind: driver.FlagOrValue, Help: "poll at once on a trap to this [address:]port (default off; alone, 127.0.0.1:162)"},
}

func newDevice(env driver.Env) (driver.Device, error) {
	o := env.Options
	d := &device{
		env:      env,
		traps:    &trapWatch{alerts: make(chan struct{}, 1), log: env.Log},
		pollFreq: max(time.Second, o.Duration("pollfreq", 30*time.Second, 0, 24*time.Hour)),
		delays:   delays{off: o.Int("offdelay", 20, 0, maxDelay), on: o.Int("ondelay", 30, 0, maxDelay)},
	}
	// Short passes are for fresh readings, and should not multiply the surveys.
	d.surveyPeriod = max(time.Minute, d.pollFreq*time.Duration(o.Int("semistaticfreq", 10, 1, 10000)))
	if o.String("mibs", "") == "--list" {
		return lister{d}, nil
	}
	d.candidates = chooseMIBs(o)
	if o.Has("trap_listen") {
		var err error
		if d.traps.address, err = parseTrapAddress(o.String("trap_listen", "")); err != nil {
			o.Reject("trap_listen", "%v", err)
		}
	}
	network, address, err := cardAddress(env.Port)
	if err != nil {
		return nil, err
	}
	d.client = client{
		peer: hostport.Peer{Dial: env.Ports.Dial, Network: network, Address: address}, access: readAccess(o), clock: env.Clock,
	}
	return d, d.client.access.Check()
}

func readAccess(o *driver.Options) Access {
	a := Access{
		Version: o.Choice("snmp_version", "v1", versions...), Community: o.Secret("community", ""),
		SecLevel: o.Choice("secLevel", "noAuthNoPriv", secLevels...), SecName: o.Secret("secName", ""),
		AuthProtocol: o.Choice("authProtocol", "", authProtocols...), AuthPassword: o.Secret("authPassword", ""),
		PrivProtocol: o.Choice("privProtocol", "", privProtocols...), PrivPassword: o.Secret("privPassword", ""),
		Timeout: o.Duration("snmp_timeout", time.Second, 10*time.Millisecond, 10*time.Minute),
		Retries: o.Int("snmp_retries", 5, 0, 100),
	}
	unused, remedy := []string{"secLevel", "secName", "authPassword", "privPassword"}, "snmp_version = v3"
	if a.Version == "v3" {
		unused, remedy = []string{"authPassword", "privPassword"}[slices.Index(secLevels, a.SecLevel):], "a higher secLevel"
	}
	for _, name := range unused {
		if o.Has(name) {
			o.Warn(name, "this has no effect without %s", remedy)
		}
	}
	return a
}

// chooseMIBs returns the tables that the mibs option allows, or nil for any.
func chooseMIBs(o *driver.Options) []mib {
	name := o.String("mibs", "auto")
	if strings.EqualFold(name, "vertiv") {
		o.Warn("mibs", "Vertiv cards are read through RFC 1628; write mibs = ietf")
		name = "ietf"
	}
	var chosen []mib
	names := []string{"auto"}
	for _, m := range mibs {
		for known := range strings.FieldsSeq(m.names) {
			if names = append(names, known); strings.EqualFold(name, known) {
				chosen = append(chosen, m)
			}
		}
	}
	if chosen == nil && !strings.EqualFold(name, "auto") {
		o.Reject("mibs", "there is no table %q; %s", name, suggest.Or(name, names, "-x mibs=--list prints them"))
	}
	return chosen
}

// A lister is the driver as mibs=--list makes it.
type lister struct{ *device }

func (lister) RunProgram(_ context.Context, stdout io.Writer) error {
	w := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "MIBS\tTYPE\tOBJECTS UNDER\tDEVICES")
	for _, m := range mibs {
		fmt.Fprintf(w, "%s\t%s\t.%s\t%s\n", m.name(), m.kind, m.roots[0], m.title)
	}
	return w.Flush()
}
