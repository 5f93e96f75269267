// Package catalog lists the drivers that are built in.
package catalog

import (
	"slices"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/driver/apcsmart"
	"nut/pkg/driver/apcupsd"
	"nut/pkg/driver/bcmxcp"
	"nut/pkg/driver/belkin"
	"nut/pkg/driver/belkinunv"
	"nut/pkg/driver/dummy"
	"nut/pkg/driver/genericups"
	"nut/pkg/driver/powercom"
	"nut/pkg/driver/qx"
	"nut/pkg/driver/snmp"
	"nut/pkg/driver/usbhid"
	"nut/pkg/internal/sorting"
)

// All returns the drivers, sorted by name.
func All() []driver.Spec {
	all := slices.Concat(
		apcsmart.Specs(),
		apcupsd.Specs(),
		bcmxcp.Specs(),
		belkin.Specs(),
		belkinunv.Specs(),
		dummy.Specs(),
		genericups.Specs(),
		powercom.Specs(),
		qx.Specs(),
		snmp.Specs(),
		usbhid.Specs(),
	)
	sorting.By(all, func(a, b driver.Spec) int { return strings.Compare(a.Name, b.Name) })
	return all
}

// Find returns the driver with the given name.
func Find(name string) (driver.Spec, bool) {
	for _, spec := range All() {
		if spec.Name == name {
			return spec, true
		}
	}
	return driver.Spec{}, false
}

// Names lists the drivers' names.
func Names() []string {
	var names []string
	for _, spec := range All() {
		names = append(names, spec.Name)
	}
	return names
}
