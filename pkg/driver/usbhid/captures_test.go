//go:build interop

package usbhid

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

// A capture is a real unit's descriptor, with those of its reports that were recorded.
type capture struct {
	hidsim.Model
	badRead []byte
}

func captureNames(t testing.TB) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(testenv.Shared(t, "usb"))
	testenv.Must(t, err)
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

func loadCapture(t testing.TB, name string) capture {
	t.Helper()
	var file struct {
		Vendor                        string `json:"vendor_id"`
		ProductID                     string `json:"product_id"`
		Release                       string `json:"bcd_device"`
		BadRead                       string `json:"descriptor_bad_read"`
		Manufacturer, Product, Serial string
		Descriptor                    string
		Strings                       map[uint8]string
		Reports                       map[string]string
	}
	text, err := os.ReadFile(testenv.Shared(t, "usb", name, "device.json"))
	testenv.Must(t, errors.Join(err, json.Unmarshal(text, &file)))
	word := func(text string) uint16 {
		n, _ := strconv.ParseUint(text, 16, 16)
		return uint16(n)
	}
	decode := func(text string) []byte {
		b, err := hex.DecodeString(text)
		testenv.Must(t, err)
		return b
	}
	c := capture{badRead: decode(file.BadRead), Model: hidsim.Model{
		ID: usb.ID{Vendor: word(file.Vendor), Product: word(file.ProductID)}, Release: word(file.Release),
		Manufacturer: file.Manufacturer, Name: file.Product, Serial: file.Serial,
		Strings: file.Strings, Descriptor: decode(file.Descriptor), Reports: make(map[uint8][]byte),
	}}
	for id, report := range file.Reports {
		c.Reports[uint8(word(id))] = decode(report)
	}
	return c
}

// completion is what a capture lacks, and how the right values differ from its expected.txt.
type completion struct {
	reports hidsim.Values // for reports that were not recorded
	strings map[uint8]string
	name    string
	right   drivertest.Values
}

// completions follow the remarks that come with each capture.
func completions() map[string]completion {
	const absent = drivertest.Absent
	return map[string]completion{
		"apc_back-ups-xs-1400u": {
			reports: hidsim.Values{"Input.Voltage": 226, "Input.ConfigVoltage": 230, "Battery.Voltage": 2710},
			name:    "Back-UPS XS 1400U  FW:926.T1 .I USB FW:T1",
			right:   drivertest.Values{"input.voltage": "226.0", "input.voltage.nominal": "230", "ups.load": "16"},
		},
		"apc_bk650m2-ch": {right: drivertest.Values{"ups.load": "0"}},
		"apc_smart-ups-1000": {
			reports: hidsim.Values{"Battery.Temperature": 3047, "Output.PercentLoad": 247, "DelayBeforeShutdown": -1, "DelayBeforeStartup": -1},
			right:   drivertest.Values{"ups.status": "OL", "battery.temperature": "31.6", "ups.load": "24.7", "ups.mfr.date": "2004/12/14"},
		},
		"apc_smart-ups-x-750": {
			reports: hidsim.Values{
				"RemainingCapacity": 66, "RemainingCapacityLimit": 10, "WarningCapacityLimit": 50, "RunTimeToEmpty": 65535,
				"RemainingTimeLimit": 150, "iDeviceChemistry": 4, "Voltage": 5200, "ConfigVoltage": 4800, "AudibleAlarmControl": 2,
				"ManufacturerDate": 31<<9 | 11<<5 | 28, "ACPresent": 1, "Charging": 1, "BatteryPresent": 1, "DelayBeforeReboot": -1, "DelayBeforeShutdown": -1,
			},
			strings: map[uint8]string{4: "PbAc"},
			right:   drivertest.Values{"battery.runtime": absent},
		},
		"cyberpower_ec850lcd": {reports: hidsim.Values{
			"ACPresent": 1, "RemainingCapacity": 100, "RemainingCapacityLimit": 10, "RunTimeToEmpty": 2050, "Input.Voltage": 120,
			"Output.Voltage": 120, "PercentLoad": 19, "ConfigActivePower": 510, "DelayBeforeShutdown": -1, "DelayBeforeStartup": -1,
		}},
		"cyberpower_vp1600elcd": {
			reports: hidsim.Values{"ACPresent": 1, "Input.Voltage": 231, "Output.Voltage": 229, "DelayBeforeShutdown": -1, "DelayBeforeStartup": -1},
			right:   drivertest.Values{"ups.status": "OL", "input.voltage": "231.0", "output.voltage": "229.0"},
		},
		"powercom_hid-ups-battery": {
			reports: hidsim.Values{"PowerSummary.DelayBeforeShutdown": 0, "PowerSummary.DelayBeforeStartup": 0},
			right:   drivertest.Values{"battery.voltage": "26.6", "battery.voltage.nominal": absent, "battery.temperature": "39.0"},
		},
		"powerwalker_vi-1200-shl": {
			reports: hidsim.Values{"DelayBeforeShutdown": 0, "DelayBeforeStartup": 0},
			// The model is as NUT has named it since 2.8.0.
			right: drivertest.Values{
				"input.voltage": "234.0", "output.voltage": "234.0", "output.frequency": "49.80", "battery.voltage": "27.20",
				"ups.status": "OL CHRG", "ups.power.nominal": absent, "ups.model": "Offline UPS",
			},
		},
		"salicru_slc-twin-pro2": {
			reports: hidsim.Values{"ACPresent": 1, "PowerSummary.PresentStatus.Good": 1, "RemainingCapacity": 87, "DelayBeforeShutdown": -1, "DelayBeforeStartup": -1},
			right:   drivertest.Values{"ups.status": "OL", "battery.charge": "87", "input.frequency.nominal": "50", "ups.test.result": "Done and passed"},
		},
		"tripplite_3016": {reports: hidsim.Values{
			"ACPresent": 1, "Output.Frequency": 599, "Output.Current": 12, "Battery.Voltage": 271, "DelayBeforeShutdown": -1, "DelayBeforeStartup": -1,
		}, right: drivertest.Values{"output.frequency": "59.9", "output.current": "1.2", "battery.voltage": "27.1", "ups.timer.shutdown": "-1"}},
	}
}

// captured returns a real unit, with the gaps in its capture filled.
func captured(t testing.TB, name string) *hidsim.UPS {
	t.Helper()
	c, more := loadCapture(t, name), completions()[name]
	if more.name != "" {
		c.Name = more.name
	}
	for index, text := range more.strings {
		c.Strings[index] = text
	}
	unit := hidsim.New(c.Model)
	unit.Set(more.reports)
	return unit
}

func TestInteropCaptures(t *testing.T) {
	t.Parallel()
	for _, name := range captureNames(t) {
		t.Run(name, func(t *testing.T) {
			text, err := os.ReadFile(filepath.Join(testenv.Shared(t, "usb", name), "expected.txt"))
			if !errors.Is(err, fs.ErrNotExist) {
				testenv.Must(t, err)
			}
			got, right := dump(t, captured(t, name)), completions()[name].right
			if len(text)+len(right) == 0 {
				t.Fatal("nothing is expected of this capture")
			}
			got.Want(t, right)
			// Only upsc's own output is to be matched letter by letter.
			exact := strings.HasPrefix(string(text), "# upsc output")
			for variable, want := range drivertest.ParseDump(string(text)) {
				if _, corrected := right[variable]; corrected || variable == "device.model" && right["ups.model"] != "" {
					continue
				}
				x, numeric := info.ParseNumber(want)
				if y, ok := info.ParseNumber(got[variable]); got[variable] != want && (exact || !numeric || !ok || x != y) {
					t.Errorf("%s is %q, want %q", variable, got[variable], want)
				}
			}
		})
	}
}

func TestInteropPowerOffBytes(t *testing.T) {
	t.Parallel()
	const minutes, eatons, outlet = "160000 150100", "0a1e000000 0914000000", "611e00 151400"
	for name, want := range map[string]string{
		"apc_back-ups-bx1600mi": "4001", "apc_back-ups-xs-1400u": "4001", "apc_bk650m2-ch": "4001" + strings.Repeat("00", 22),
		"apc_smart-ups-1000": "281e00 121400", "apc_smart-ups-x-750": "130a0000",
		"cyberpower_cp900epfclcd": minutes, "cyberpower_ec850lcd": minutes, "cyberpower_vp1600elcd": "870000 860100", "legrand_keor-pdu-800": minutes,
		"eaton_3s-850": eatons, "powerwalker_vi-1200-shl": eatons, "salicru_slc-twin-pro2": eatons,
		"liebert_psa5": outlet, "tripplite_3016": outlet, "tripplite_4003": outlet, "powercom_hid-ups-battery": "0f5400",
	} {
		t.Run(name, func(t *testing.T) {
			unit := captured(t, name)
			unit.LowBattery()
			if status := info.Status(dump(t, unit)["ups.status"]); !status.Critical() {
				t.Errorf("a low battery reads as %q", status)
			}
			wantOrder(t, unit, want)
		})
	}
}

// TestInteropRawCaptures leaves the gaps open: the unit refuses whatever was not recorded.
func TestInteropRawCaptures(t *testing.T) {
	t.Parallel()
	dump(t, hidsim.New(loadCapture(t, "tripplite_3016").Model)).Want(t, values{"input.voltage": "121.4", "ups.status": absent})
	wantOrder(t, hidsim.New(loadCapture(t, "powercom_hid-ups-battery").Model), "0f5400")
	wantOrder(t, hidsim.New(loadCapture(t, "powercom_hid-ups-battery").Model), "2303", "powercom_sdcmd_discrete_delay")

	const garbled = "cyberpower_vp1600elcd"
	bad := loadCapture(t, garbled).badRead
	dump(t, garbling(captured(t, garbled), bad, 1)).Want(t, values{"ups.status": "OL"})
	run(t, garbling(captured(t, garbled), bad, 1000), nil, func(b bench) { b.stateAfter(time.Minute, info.Stale) })

	run(t, captured(t, "apc_back-ups-bx1600mi"), nil, func(b bench) {
		b.unit.Announce(set{"BelowRemainingCapacityLimit": 1, "NeedReplacement": 1})
		b.statusAfter(2*time.Second, "OL")
		b.unit.Set(set{"ACPresent": 0, "Discharging": 1, "NeedReplacement": 0})
		b.unit.Send(hidsim.Endpoint, []byte{0x16, 0x0a, 0x00}) // short, as this model sends it
		b.statusAfter(0, "OB DISCHRG LB")
	})
}
