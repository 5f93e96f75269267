package scan

import (
	"fmt"
	"strings"
)

// attached returns the entries for the USB units, with as much of their place as s.USB asks for.
func (s Scan) attached() ([]Find, error) {
	units, err := USB(s.Ports.USB)
	if err != nil {
		return nil, fmt.Errorf("cannot scan USB: %w", err)
	}
	var finds []Find
	for _, unit := range units {
		f, d := Find{Bus: BusUSB, Driver: unit.Driver, Settings: unit.Settings}, unit.Device
		f.add("desc", strings.Join(strings.Fields(d.Manufacturer+" "+d.Name), " "))
		_, byPort := f.Settings.Lookup("busport")
		if byPort {
			f.Warning = "has no serial number of its own, so the entry names its USB socket; keep it plugged in there"
		}
		if s.USB >= 2 {
			if f.add("bus", fmt.Sprintf("%03d", d.Bus)); !byPort {
				f.add("busport", d.Port)
			}
		}
		if s.USB >= 3 {
			f.add("device", fmt.Sprintf("%03d", d.Address))
			f.Warning = "names a device number, which changes when the unit is plugged in again; remove the device line"
		}
		finds = append(finds, f)
	}
	return finds, nil
}
