package hostport

import (
	"strconv"
	"testing"
)

func FuzzSplit(f *testing.F) {
	for _, seed := range []string{"card", "card:0", "[::1]:161", "fe80::1%eth0", "a:b:c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, port, err := Split(text, "161")
		if n, _ := strconv.Atoi(port); err == nil && (n < 1 || n > 65535) {
			t.Errorf("%q has the port %q", text, port)
		}
	})
}
