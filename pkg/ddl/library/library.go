// Package library is a folder of device reports: loading, searching, checking and adding to it.
package library

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"nut/pkg/ddl"
	"nut/pkg/internal/sorting"
	"nut/pkg/logs"
)

// A Device is one model with its reports, those of the newest NUT first.
type Device struct {
	Manufacturer, Model string
	Reports             []*ddl.Report
}

// walk lists the reports under a folder, leaving out hidden files and folders.
func walk(root string) (paths []string, err error) {
	// The separator makes a root that is a symbolic link be followed.
	err = filepath.WalkDir(root+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		hidden := strings.HasPrefix(entry.Name(), ".") && filepath.Clean(path) != filepath.Clean(root)
		switch {
		case hidden && entry.IsDir():
			return filepath.SkipDir
		// A link in a contributed library must not get another file published.
		case !hidden && entry.Type().IsRegular() && ddl.IsReport(path):
			paths = append(paths, path)
		}
		return nil
	})
	if err == nil && len(paths) == 0 {
		err = fmt.Errorf("%s holds no .dev or .seq files; give the folder of a library of reports", root)
	}
	return paths, err
}

// Load reads the reports under dir and groups them by device. A file that
// cannot be read is logged, and does not stop the rest.
func Load(dir string, log *logs.Logger) (devices []*Device, err error) {
	if stat, err := os.Stat(dir); err != nil || !stat.IsDir() {
		return nil, fmt.Errorf("there is no folder %s; give the folder of a library of reports", dir)
	}
	paths, err := walk(dir)
	if err != nil {
		return nil, err
	}
	byName := make(map[string]*Device)
	for _, path := range paths {
		f, err := ddl.Read(path)
		if err != nil {
			log.Warnf("left out %v", err)
			continue
		}
		report := f.Report()
		name := report.Name()
		key := strings.ToLower(name.Manufacturer + "/" + name.Model)
		if byName[key] == nil {
			byName[key] = &Device{Manufacturer: spaced(name.Manufacturer), Model: spaced(name.Model)}
			devices = append(devices, byName[key])
		}
		byName[key].Reports = append(byName[key].Reports, report)
	}
	for _, d := range devices {
		sorting.By(d.Reports, func(a, b *ddl.Report) int {
			m, n := a.Name(), b.Name()
			return cmp.Or(compareNaturally(n.Version, m.Version), m.Number-n.Number)
		})
	}
	sorting.By(devices, func(a, b *Device) int {
		return cmp.Or(strings.Compare(strings.ToLower(a.Manufacturer), strings.ToLower(b.Manufacturer)), compareNaturally(a.Model, b.Model))
	})
	return devices, nil
}

func spaced(field string) string { return strings.TrimSpace(strings.ReplaceAll(field, "_", " ")) }

// tokens splits text into runs of lower-case letters and runs of digits.
func tokens(text string) (list []string) {
	for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && !isDigit(r) }) {
		for word != "" {
			numeric := isDigit(rune(word[0]))
			end := strings.IndexFunc(word, func(r rune) bool { return isDigit(r) != numeric })
			if end < 0 {
				end = len(word)
			}
			list, word = append(list, word[:end]), word[end:]
		}
	}
	return list
}

func isDigit(r rune) bool { return '0' <= r && r <= '9' }

// compareNaturally puts 700 before 1500, and 2.8.0 before 2.10.0.
func compareNaturally(a, b string) int {
	return slices.CompareFunc(tokens(a), tokens(b), func(a, b string) int {
		m, errM := strconv.Atoi(a)
		n, errN := strconv.Atoi(b)
		if errM == nil && errN == nil {
			return cmp.Compare(m, n)
		}
		return strings.Compare(a, b)
	})
}

// DriverOf returns the driver that a report was made with.
func DriverOf(r *ddl.Report) string {
	if name, err := ddl.ParseName(r.Path); err == nil && r.Value("driver.name") == "" {
		return name.Driver
	}
	return cmp.Or(r.Value("driver.name"), unnamed)
}

const unnamed = "unnamed"

// Successor returns the name that a retired driver's work goes by today, or else the same name.
func Successor(driver string) string {
	switch driver {
	case "hidups", "newhidups":
		return "usbhid-ups"
	case "megatec", "megatec_usb", "fentonups", "mustek", "powermust", "blazer", "ippon", "sms", "esupssmart":
		return "nutdrv_qx"
	case "cpsups", "cyberpower", "nitram":
		return "powerpanel"
	case "newmge-shut":
		return "mge-shut"
	}
	return driver
}

// Drivers returns today's names for the drivers that the device was read with, the latest first.
func (d *Device) Drivers() (names []string) {
	for _, r := range d.Reports {
		if name := Successor(DriverOf(r)); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// Level returns the support level in the newest report that gives one, or 0.
func (d *Device) Level() int {
	for _, r := range d.Reports {
		if r.Level > 0 {
			return r.Level
		}
	}
	return 0
}

// USBID returns a report's "vendor:product", or "".
func USBID(r *ddl.Report) string {
	vendor, product := r.Value("ups.vendorid", "driver.parameter.vendorid"), r.Value("ups.productid", "driver.parameter.productid")
	if vendor == "" || product == "" {
		return ""
	}
	return strings.ToLower(vendor + ":" + product)
}

// Aliases returns what else the device can be found by: its own names for itself, its USB IDs and its drivers.
func (d *Device) Aliases() []string {
	aliases := d.Drivers()
	for _, r := range d.Reports {
		aliases = append(aliases, r.Value("device.mfr", "ups.mfr"), r.Value("device.model", "ups.model"), USBID(r), DriverOf(r))
	}
	slices.Sort(aliases)
	return slices.DeleteFunc(slices.Compact(aliases), func(alias string) bool { return alias == "" })
}
