package ddl

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/internal/wire"
)

const namePattern = "manufacturer__model__driver__version__01.dev"

// A Name is the fields of a report's file name, with underscores for spaces.
type Name struct {
	Manufacturer, Model string
	Driver, Version     string
	Number              int    // counts a device's reports within one version
	Ext                 string // ".dev", ".seq" or ".nds"
}

// IsReport reports whether a file has one of the library's extensions, in any case.
func IsReport(path string) bool {
	return slices.Contains([]string{".dev", ".seq", ".nds"}, strings.ToLower(filepath.Ext(path)))
}

// ParseName splits the last element of a path into its fields.
func ParseName(path string) (Name, error) {
	base, ext := filepath.Base(path), filepath.Ext(path)
	if !IsReport(base) {
		return Name{}, errors.New("the name has no .dev or .seq extension; rename the file like " + namePattern)
	}
	fields := strings.Split(strings.TrimSuffix(base, ext), "__")
	if len(fields) != 5 || slices.Contains(fields, "") {
		return Name{}, errors.New("the name is not five fields joined by two underscores; rename the file like " + namePattern)
	}
	number, err := strconv.ParseUint(fields[4], 10, 16)
	if err != nil {
		return Name{}, fmt.Errorf("%q is not a report number; end the name with two digits, such as __01%s", fields[4], ext)
	}
	return Name{fields[0], fields[1], fields[2], fields[3], int(number), strings.ToLower(ext)}, nil
}

// String returns the file name.
func (n Name) String() string {
	return fmt.Sprintf("%s__%s__%s__%s__%02d%s", n.Manufacturer, n.Model, n.Driver, n.Version, n.Number, n.Ext)
}

// SameSeries reports whether two reports are numbered together: one device and version, whatever the driver.
func (n Name) SameSeries(m Name) bool {
	return strings.EqualFold(n.Manufacturer, m.Manufacturer) && strings.EqualFold(n.Model, m.Model) && n.Version == m.Version
}

// Clean returns the name with each field as the library's rules allow it.
func (n Name) Clean() Name {
	const longest = 60 // so that four fields fit in a file name
	for _, field := range []*string{&n.Manufacturer, &n.Model, &n.Driver, &n.Version} {
		words := strings.FieldsFunc(wire.Fold(*field), func(r rune) bool { return strings.ContainsRune(` _@$":()/\?*<>|`, r) })
		text := strings.Join(words, "_")
		*field = cmp.Or(strings.TrimLeft(strings.TrimRight(text[:min(len(text), longest)], "_"), "._-"), "Unknown")
	}
	return n
}
