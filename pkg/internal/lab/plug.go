package lab

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/internal/testenv"
)

const (
	vhci     = "/sys/devices/platform/vhci_hcd.0"
	hubPorts = 15
)

// A Plug is a device's place on the guest's bus 1.
type Plug struct {
	// Port is the physical path, such as "1-1". A replug keeps it.
	Port string

	g      *Guest
	device Device
	number int // as vhci-hcd counts, from 0
	pull   func()
}

// Plug attaches a device to the first free port, and returns once the kernel
// has offered it to its drivers. It is unplugged when the test ends.
func (g *Guest) Plug(d Device) *Plug {
	g.t.Helper()
	g.mu.Lock()
	number := slices.Index(g.taken[:], false)
	if number >= 0 {
		g.taken[number] = true
	}
	g.mu.Unlock()
	if number < 0 {
		g.t.Fatalf("all %d USB ports are taken", hubPorts)
	}
	p := &Plug{Port: fmt.Sprint("1-", number+1), g: g, device: d, number: number}
	g.t.Cleanup(p.release)
	p.Replug()
	return p
}

// Unplug pulls the cable, and returns once the kernel has noticed.
func (p *Plug) Unplug() {
	p.g.t.Helper()
	if p.pull != nil {
		p.pull()
		p.g.Run(p.untilGone())
	}
}

// Replug puts the cable back, after pulling it if need be. The device gets a new address.
func (p *Plug) Replug() {
	p.g.t.Helper()
	p.Unplug()
	// Port, socket, device id, and speed 2 (full). The kernel keeps the socket when the shell ends.
	s, err := p.g.dial(fmt.Sprintf("echo %d 0 1 2 >%s/attach", p.number, vhci))
	testenv.Must(p.g.t, err)
	_ = s.conn.SetDeadline(time.Time{})
	served := make(chan struct{})
	p.g.links.Go(func() {
		defer close(served)
		serve(p.device, s, s.conn)
		if f, ok := p.device.(*FTDI); ok {
			f.powerLost()
		}
	})
	p.pull = func() {
		_ = s.conn.Close()
		<-served
		p.pull = nil
	}
	// Reading a string takes the device's lock, which the kernel holds while its drivers probe.
	dir := "/sys/bus/usb/devices/" + p.Port
	p.g.Run(fmt.Sprintf("until [ -e %[1]s/driver ]; do usleep 20000; done; cat %[1]s/bConfigurationValue", dir))
}

// TTY returns the path of a serial adapter's port, which can change on a replug.
func (p *Plug) TTY() string {
	p.g.t.Helper()
	return "/dev/" + strings.TrimSpace(p.g.Await("cd /sys/bus/usb/devices/"+p.Port+":1.0 && ls -d ttyUSB*"))
}

func (p *Plug) untilGone() string {
	const free = "004" // VDEV_ST_NULL
	return fmt.Sprintf("until [ ! -e /sys/bus/usb/devices/%s ] && grep -q '^hs  %04d %s' %s/status; do usleep 20000; done",
		p.Port, p.number, free, vhci)
}

func (p *Plug) release() {
	if p.pull != nil {
		p.pull()
		if _, err := p.g.try(p.untilGone()); err != nil {
			return // the guest has gone down
		}
	}
	p.g.mu.Lock()
	defer p.g.mu.Unlock()
	p.g.taken[p.number] = false
}
