// Package apcupsd reads a UPS through the network information server of apcupsd.
package apcupsd

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/internal/hostport"
)

const (
	timeout = 3 * time.Second
	// A report has about 50 lines of under 100 bytes.
	maxLines = 256
	maxLine  = 1024
)

var errNotAPCUPSD = errors.New("the answer is not a report of apcupsd")

// Specs describes the driver.
func Specs() []driver.Spec {
	return []driver.Spec{{Name: "apcupsd-ups", Title: "a UPS that apcupsd serves on the network", Version: "1.0", New: newDevice}}
}

func newDevice(env driver.Env) (driver.Device, error) {
	host, port, err := hostport.Split(env.Port, "3551")
	if err != nil {
		return nil, fmt.Errorf("port cannot be %q; %w", env.Port, err)
	}
	if host == "auto" {
		host = ""
	}
	address := net.JoinHostPort(cmp.Or(host, "localhost"), port)
	return &device{env: env, peer: hostport.Peer{Dial: env.Ports.Dial, Network: "tcp", Address: address}}, nil
}

// A device connects anew for each report, which holds everything. So it has nothing to open or close.
type device struct {
	env  driver.Env
	peer hostport.Peer
}

func (*device) Pace() driver.Pace { return driver.Pace{Battery: 500 * time.Millisecond} }

func (*device) Open(context.Context, *driver.Update) error     { return nil }
func (*device) Readings(context.Context, *driver.Update) error { return nil }
func (*device) Close() error                                   { return nil }

func (d *device) Status(ctx context.Context, u *driver.Update) error {
	r, err := d.fetch(ctx)
	if err != nil {
		return fmt.Errorf("cannot read apcupsd at %s: %w; check port, and NETSERVER and NISIP in its apcupsd.conf", d.peer.Address, hostport.Cause(err))
	}
	if r.lostContact() {
		return fmt.Errorf("apcupsd at %s has lost contact with its UPS; check the cable there", d.peer.Address)
	}
	r.publish(u)
	return nil
}

func (d *device) fetch(ctx context.Context) (report, error) {
	conn, err := d.peer.Connect(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := conn.SetDeadline(d.env.Clock.Now().Add(timeout)); err != nil {
		return nil, err
	}
	if _, err := conn.Write([]byte("\x00\x06status")); err != nil {
		return nil, err
	}
	return readReport(bufio.NewReader(conn))
}

// readReport reads lines that each follow a 16-bit length, up to an empty one.
func readReport(in io.Reader) (report, error) {
	r, buffer := make(report), make([]byte, maxLine)
	for range maxLines {
		if _, err := io.ReadFull(in, buffer[:2]); err != nil {
			return nil, err
		}
		n := binary.BigEndian.Uint16(buffer)
		if _, hasStatus := r["STATUS"]; n == 0 && hasStatus {
			return r, nil
		} else if n == 0 || n > maxLine {
			break
		}
		if _, err := io.ReadFull(in, buffer[:n]); err != nil {
			return nil, err
		}
		key, text, _ := strings.Cut(conf.LegacyText(buffer[:n]), ":")
		r[strings.TrimSpace(key)] = strings.Trim(text, " \t\r\n\x00")
	}
	return nil, errNotAPCUPSD
}
