package client_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/info"
)

func FuzzPushedLines(f *testing.F) {
	f.Add("EVENT ups VAR ups.status \"OB LB\"\nEVENT ups SYNC FRESH\nEVENT ups DEL ups.status\nEVENT ups SYNC ODD\nEVENT ups VAR x\nEVENT\n")
	f.Fuzz(func(t *testing.T, pushed string) {
		synctest.Test(t, func(t *testing.T) {
			w, err := scripted(t, "OK WATCHING\n"+pushed).Watch(t.Context(), "ups", time.Second)
			if err != nil {
				t.Fatal(err)
			}
			for seen := 1; ; seen++ {
				s, err := w.Next(t.Context())
				if err != nil {
					return
				}
				if seen > strings.Count(pushed, "\n") || s.State() == info.Fresh && !strings.Contains(pushed, "F") {
					t.Fatalf("%q gives a snapshot number %d that is %v", pushed, seen, s.State())
				}
			}
		})
	})
}
