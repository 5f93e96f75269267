package usbhid

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// An eatonModel is what the name of a unit tells beyond its descriptor.
type eatonModel struct {
	name   string
	traits eatonTraits
}

type eatonTraits int

const (
	offline        eatonTraits = 1 << iota // it cannot convert between the 208 V and 230 V classes
	masterOutlet                           // its EcoControl outlets follow the main one's load
	summaryBattery                         // the summary's voltage is the battery's
)

// An eatonSeries is a product string and some of the sizes that it comes in.
type eatonSeries struct {
	product string
	sizes   string // separated by commas; none means all
	traits  eatonTraits
	name    string // with % for the size; none means the product and then the size
}

// eatonSeriesList has the series that go by another name or need other handling.
func eatonSeriesList() []eatonSeries {
	return []eatonSeries{
		{"ELLIPSE", "300,500,650,800,1200", offline, "ellipse %"},
		{"ELLIPSE", "600,750,1000,1500", offline, "Ellipse %"},
		{"ellipse", "PR500,PR650,PR800,PR1200", offline, "ellipse premium %"},
		{"Ellipse MAX", "", offline, ""},
		{"PROTECTIONCENTER", "420,500,675", offline, "Protection Center %"},
		{"Protection Station", "", offline | masterOutlet, ""},
		{"Ellipse ECO", "", offline | masterOutlet, ""},
		{"3S", "700,750", offline | masterOutlet, ""},
		{"3S", "", offline, ""},
		{"Evolution", "500,800,1100,1500,2200,3000", 0, "Pulsar Evolution %"},
		{"Evolution", "3000XL", 0, "Pulsar Evolution 3000 XL"},
		{"Evolution", "", summaryBattery, ""},
		{"Eaton 5P", "650,850,1150,1550", summaryBattery, "5P %"},
		{"Eaton 5P", "", summaryBattery, ""},
		{"Eaton 5PX", "", summaryBattery, ""},
		{"Eaton 5SC", "", summaryBattery, ""},
		{"Ellipse PRO", "1200 ,1500 ,1600 ", summaryBattery, "Eaton 5S%"},
		{"Eaton 9E", "1000,1000i,1000iau,1000ir,2000,2000i,2000iau,2000ir,3000,3000i,3000iau,3000ir,3000ixl,3000ixlau", summaryBattery, "9E%"},
		{"Eaton 9E", "", summaryBattery, ""},
		{"unknown", "1000,2000,3000", summaryBattery, "9E%i (presumed)"},
		{"Eaton 9SX", "700i,1000i,1000im,1500i,2000i,3000i,3000im,1000ir,1500ir,2000ir,3000ir", summaryBattery, "9SX%"},
		{"Eaton 9SX", "", summaryBattery, ""},
		{"Eaton 9PX", "1000irt2u,1500irt2u,1500irtm,2200irt2u,2200irt3u,3000irt2u,3000irt3u,3000irtm", summaryBattery, "9px%"},
		{"Eaton 9PX", "", summaryBattery, ""},
		{"PULSAR M", "", summaryBattery, ""},
		{"EX", "2200,3000,3000 XL", summaryBattery, ""},
		{"PULSAR", "MX4000,MX5000", 0, "Pulsar MX % RT"},
		{"NOVA AVR", "500,600,625,1100,1250", 0, "Nova % AVR"},
		{"EXtreme", "700C,1000C,1500C,2200C,3200C", 0, "Pulsar EXtreme %C"},
		{"EXtreme", "1500CCLA", 0, "Pulsar EXtreme %C CLA"},
		{"EX", "700RT,1000RT,1500RT,2200RT,3200RT", 0, "Pulsar EX % RT"},
		{"EX", "5RT,7RT,11RT", 0, "EX % RT"},
		{"EX", "5RT31,7RT31,11RT31", 0, "EX % RT 3:1"},
		{"GALAXY", "3000_10,3000_15,3000_20,3000_30", 0, "Galaxy 3000 % kVA"},
	}
}

// identify joins the product string and the size, which is a second string or else the rating.
func (m *eatonModel) identify(u *unit) {
	index, _ := u.at("PowerSummary.iModel", once)
	product, size := cmp.Or(u.usb.Info.Name, u.update.Value("ups.model"), "unknown"), u.stringAt(index.logical)
	if rating, ok := u.at("Flow.[4].ConfigApparentPower", once); size == "" && ok {
		size = formatNumber(rating.value, 0)
	}
	if size == "" {
		return
	}
	*m = eatonModelOf(product, size)
	const europe = 0
	if country, ok := u.at("PowerSummary.Country", once); ok && country.logical == europe && product == "3S" {
		m.traits &^= masterOutlet
	}
	u.update.Set("ups.model", cleanText(m.name))
}

func eatonModelOf(product, size string) eatonModel {
	m := eatonModel{name: product + " " + size}
	for _, s := range eatonSeriesList() {
		if s.product != product || s.sizes != "" && !slices.Contains(strings.Split(s.sizes, ","), size) {
			continue
		}
		if m.traits = s.traits; s.name != "" {
			// The names spell out what surrounds the number, except where the letters are all lower case.
			number := strings.TrimLeft(strings.TrimPrefix(size, "3000_"), "PRMX")
			if end := strings.IndexAny(number, "RC "); end > 0 {
				number = number[:end]
			}
			m.name = strings.Replace(s.name, "%", number, 1)
		}
		break
	}
	return m
}

func (m *eatonModel) summaryIsBattery(_ reading, v float64) (float64, bool) {
	return v, m.traits&summaryBattery != 0
}

func (m *eatonModel) rating(_ reading, v float64) (float64, bool) {
	if m.name == "Evolution 650" {
		return 12, true // it misstates its battery
	}
	return v, true
}

// ifMaster offers a setting only on the models on which it works.
func (m *eatonModel) ifMaster(c codec) codec {
	show := c.show
	c.show = func(r reading) (string, bool) {
		text, ok := show(r)
		return text, ok && m.traits&masterOutlet != 0
	}
	return c
}

// outputVoltage offers the voltages of the class that the unit is set to.
func (m *eatonModel) outputVoltage() codec {
	c := number(0)
	c.choices = func(current reading) (list []string) {
		class := []int{200, 208, 220, 230, 240}
		switch volts := current.value; {
		case volts < 150:
			class = []int{100, 110, 120, 127}
		case m.traits&offline != 0 && volts < 215:
			class = class[:2]
		case m.traits&offline != 0:
			class = class[2:]
		}
		for _, volts := range class {
			list = append(list, strconv.Itoa(volts))
		}
		return list
	}
	return c
}
