package info

import (
	"slices"
	"testing"
)

func TestSnapshotsNeverChange(t *testing.T) {
	var a Array
	changed := make(chan struct{}, 1)
	defer a.Subscribe(changed)()
	var d Draft
	for _, name := range []string{"input.L1.voltage", "input.frequency", "input.voltage"} {
		d.Set(name, "1")
	}
	a.Publish(&d, Fresh)
	first := a.Snapshot()
	<-changed

	if a.Publish(&d, Fresh); a.Snapshot() != first || len(changed) > 0 {
		t.Error("publishing the same again counts as a change")
	}
	d.Set("INPUT.voltage", "2")
	d.Delete("input.frequency")
	a.Publish(&d, Fresh)
	var names []string
	for v := range first.Vars() {
		names = append(names, v.Name+"="+v.Value)
	}
	if want := []string{"input.frequency=1", "input.L1.voltage=1", "input.voltage=1"}; !slices.Equal(names, want) {
		t.Errorf("the first snapshot holds %v, want %v", names, want)
	}
	if a.Snapshot().Value("input.voltage") != "2" || len(changed) == 0 {
		t.Error("the change is not published")
	}
}

func TestParseNumber(t *testing.T) {
	for text, want := range map[string]bool{" 050": true, "-1.5": true, "": false, "NaN": false, "Inf": false, "0x10": false, "1e3": false, "1,5": false} {
		if _, ok := ParseNumber(text); ok != want {
			t.Errorf("%q: %v", text, ok)
		}
	}
}

func TestStatus(t *testing.T) {
	s := Status("OB DISCHRG")
	if s.Has(Charging) || s.With(OnBattery, LowBattery).Prefixed(ForcedShutdown).Prefixed(ForcedShutdown).Without(Discharging) != "FSD OB LB" {
		t.Error("flags must be whole words, kept in order and never repeated")
	}
}
