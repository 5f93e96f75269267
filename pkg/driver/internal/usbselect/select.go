package usbselect

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/port/usb"
)

// A Unit is an open device.
type Unit struct {
	usb.Device
	Info usb.Info
}

// Open opens interface 0, or the forced one, of the device that the options
// select among those that the driver supports.
func (s *Selector) Open(supported func(usb.Info) bool) (*Unit, error) {
	return First(s, supported, func(info usb.Info) (*Unit, error) { return s.Claim(info, s.Interface.Or(0)) })
}

// ErrOther passes on to the next device when the function given to First
// returns it. If it is wrapped, its text is reported when no device suits.
var ErrOther = errors.New("it is not a device for this driver")

// First calls open for the device that the options select among those that
// the driver supports. It is for drivers that must look inside to be sure.
func First[T any](s *Selector, supported func(usb.Info) bool, open func(usb.Info) (T, error)) (T, error) {
	var none T
	all, err := s.env.Ports.USB.List()
	if err != nil {
		return none, err
	}
	var failure error
	for _, info := range s.candidates(all, supported) {
		opened, err := open(info)
		if err == nil {
			s.remember(info, all)
			return opened, nil
		}
		if err == ErrOther { //nolint:errorlint // bare, it has nothing to report
			continue
		}
		if errors.Is(err, ErrOther) || errors.Is(err, usb.ErrBusy) && s.duplicates {
			failure = cmp.Or(failure, err)
			continue
		}
		return none, err
	}
	return none, cmp.Or(failure, s.notFound(all, supported))
}

// Claim opens one interface of a device, and words a failure so that it can be mended.
func (s *Selector) Claim(info usb.Info, iface uint8) (*Unit, error) {
	d, err := s.env.Ports.USB.Open(info, usb.Claim{Interface: iface, SetAlternate: s.alternate.Forced, Alternate: s.alternate.Value})
	switch {
	case err == nil:
		return &Unit{d, info}, nil
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("cannot open %v: %w: user %s may not write %s; install the udev rules (nut install) and "+
			"replug the UPS or run udevadm trigger, or start the driver with -u root", info, fs.ErrPermission, userName(), info.Node)
	case errors.Is(err, usb.ErrBusy):
		return nil, fmt.Errorf("cannot open %v: %w; stop that, or give each entry its own serial or busport (nut-scanner -U prints them)", info, err)
	}
	return nil, fmt.Errorf("cannot open %v: %w", info, err)
}

func userName() string {
	uid := strconv.Itoa(os.Geteuid())
	if u, err := user.LookupId(uid); err == nil {
		return u.Username
	}
	return uid
}

// Given reports whether one of the named selection options is set.
func (s *Selector) Given(options ...string) bool {
	return slices.ContainsFunc(s.criteria, func(c criterion) bool { return slices.Contains(options, c.option) })
}

func (s *Selector) matches(info usb.Info) bool {
	for _, c := range s.criteria {
		if c.option == "device" && s.last != nil {
			continue // the number did its work, and a replug changes it
		}
		if !slices.ContainsFunc(c.values(info), func(v string) bool { return c.pattern.MatchString(strings.TrimSpace(v)) }) {
			return false
		}
	}
	return true
}

func alike(a, b usb.Info) bool { return a.ID == b.ID && a.Name == b.Name && a.Serial == b.Serial }

// candidates returns the devices to try, best first. Once a unit has been open,
// only it or its replacement on the same port will do: another UPS that happens
// to be attached says nothing about this entry's power.
func (s *Selector) candidates(all []usb.Info, supported func(usb.Info) bool) []usb.Info {
	var best, rest []usb.Info
	for _, info := range all {
		if !s.matches(info) || !supported(info) {
			continue
		}
		switch {
		case s.last == nil, alike(info, *s.last) && info.Port == s.last.Port:
			best = append(best, info)
		case alike(info, *s.last) && !s.twins[info.Port]:
			rest = slices.Insert(rest, 0, info)
		case info.Port == s.last.Port:
			rest = append(rest, info)
		}
	}
	return append(best, rest...)
}

func (s *Selector) remember(info usb.Info, all []usb.Info) {
	if s.last == nil {
		s.twins = make(map[string]bool)
	}
	s.last = &info
	for _, other := range all {
		if alike(other, info) {
			s.twins[other.Port] = other.Port != info.Port
		}
	}
}

// Unplugged is the error for a unit that was open and has left the bus.
func Unplugged(info usb.Info) error {
	return fmt.Errorf("%v is no longer attached; check its cable, or restart the driver to use another unit", info)
}

func (s *Selector) notFound(all []usb.Info, supported func(usb.Info) bool) error {
	if s.last != nil {
		return Unplugged(*s.last)
	}
	var wanted []string
	for _, c := range s.criteria {
		wanted = append(wanted, c.option+"="+c.text)
	}
	for _, info := range all {
		if supported(info) {
			return fmt.Errorf("no USB UPS matches %s, though %v is attached; nut-scanner -U prints settings that select it", strings.Join(wanted, " "), info)
		}
	}
	return errors.New("no USB UPS that this driver knows is attached; check the cable, or run nut-scanner -U to find the right driver")
}
