package usb

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"nut/pkg/internal/sorting"
)

const (
	sysfsDevices = "/sys/bus/usb/devices"
	classHub     = 0x09
)

// listSysfs reads Linux's own record of the devices, which causes no traffic
// and needs neither privileges nor udev.
func listSysfs(root string) ([]Info, error) {
	entries, err := os.ReadDir(root)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("this system shows no USB bus in %s; mount sysfs and load the USB controller's module, such as xhci-pci", root)
	} else if err != nil {
		return nil, err
	}
	var list []Info
	for _, e := range entries {
		// The rest are root hubs (usb1) and interfaces (1-4:1.0).
		if name := e.Name(); strings.Contains(name, "-") && !strings.Contains(name, ":") {
			if info, ok := readSysfs(filepath.Join(root, name)); ok {
				list = append(list, info)
			}
		}
	}
	sorting.By(list, func(a, b Info) int { return cmp.Or(a.Bus-b.Bus, len(a.Port)-len(b.Port), cmp.Compare(a.Port, b.Port)) })
	return list, nil
}

// readSysfs reports false for a hub, and for a device that is just coming or going.
func readSysfs(dir string) (Info, bool) {
	text := func(name string) string {
		b, _ := os.ReadFile(filepath.Join(dir, name))
		return strings.TrimSuffix(string(b), "\n")
	}
	number := func(name string) int {
		n, _ := strconv.Atoi(text(name))
		return n
	}
	raw, _ := os.ReadFile(filepath.Join(dir, "descriptors"))
	if len(raw) < 18 || raw[4] == classHub {
		return Info{}, false
	}
	configuration := number("bConfigurationValue")
	info := Info{
		ID: deviceID(raw), Release: binary.LittleEndian.Uint16(raw[12:]),
		Manufacturer: text("manufacturer"), Name: text("product"), Serial: text("serial"),
		Bus: number("busnum"), Address: number("devnum"), Port: filepath.Base(dir),
		Interfaces: parseInterfaces(raw[18:], uint8(configuration)),
	}
	info.Node = fmt.Sprintf("/dev/bus/usb/%03d/%03d", info.Bus, info.Address)
	for i := range info.Interfaces {
		f := &info.Interfaces[i]
		sub := filepath.Join(dir, fmt.Sprintf("%s:%d.%d", info.Port, configuration, f.Number))
		if driver, err := os.Readlink(filepath.Join(sub, "driver")); err == nil {
			f.Driver = filepath.Base(driver)
		}
		if f.Class == ClassHID {
			if copies, _ := filepath.Glob(filepath.Join(sub, "0003:*", "report_descriptor")); len(copies) > 0 {
				f.Report, _ = os.ReadFile(copies[0])
			}
		}
	}
	return info, info.Address > 0 && len(info.Interfaces) > 0
}

func deviceID(descriptor []byte) ID {
	return ID{binary.LittleEndian.Uint16(descriptor[8:]), binary.LittleEndian.Uint16(descriptor[10:])}
}

// parseInterfaces picks one configuration's interfaces from a run of descriptors.
func parseInterfaces(raw []byte, configuration uint8) []Interface {
	var list []Interface
	var inForce, first bool
	for len(raw) >= 2 && raw[0] >= 2 && int(raw[0]) <= len(raw) {
		d := raw[:raw[0]]
		raw = raw[len(d):]
		switch kind := d[1]; {
		case kind == DescriptorConfiguration && len(d) >= 9:
			inForce, first = d[5] == configuration, false
		case kind == DescriptorInterface && len(d) >= 9:
			if first = inForce && d[3] == 0; first {
				list = append(list, Interface{Number: d[2], Class: d[5], Subclass: d[6], Protocol: d[7]})
			}
		case kind == DescriptorEndpoint && len(d) >= 7 && first && d[3]&2 != 0:
			f := &list[len(list)-1]
			f.Endpoints = append(f.Endpoints, Endpoint{d[2], d[3]&1 == 0, int(binary.LittleEndian.Uint16(d[4:]) & 0x7ff)})
		case kind == DescriptorHID && first && list[len(list)-1].Class == ClassHID:
			list[len(list)-1].ReportLengths = ReportLengths(d)
		}
	}
	return list
}

// ReportLengths returns the lengths of the report descriptors that a HID descriptor announces.
func ReportLengths(hid []byte) []int {
	var lengths []int
	for i := 6; i+3 <= len(hid); i += 3 {
		if hid[i] == DescriptorReport {
			lengths = append(lengths, int(binary.LittleEndian.Uint16(hid[i+1:])))
		}
	}
	return lengths
}
