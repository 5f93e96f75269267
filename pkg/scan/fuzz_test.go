package scan

import (
	"net/netip"
	"testing"
)

// A scan must stay inside the network that it was given. The address is binary, so that no name is looked up.
func FuzzNetwork(f *testing.F) {
	f.Add([]byte{192, 0, 2, 77}, "24")
	f.Add([]byte{255, 255, 255, 255}, "31")
	f.Add(make([]byte, 16), "0")
	f.Fuzz(func(t *testing.T, raw []byte, bits string) {
		address, ok := netip.AddrFromSlice(raw)
		if !ok {
			return
		}
		cidr := address.Unmap().String() + "/" + bits
		first, last, err := networkBounds(t.Context(), cidr)
		if network, _ := netip.ParsePrefix(cidr); err == nil && (!network.Contains(first) || !network.Contains(last) || last.Less(first)) {
			t.Errorf("%s runs from %v to %v", cidr, first, last)
		}
	})
}
