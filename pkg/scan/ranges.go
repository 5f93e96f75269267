package scan

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"nut/pkg/internal/sorting"
)

// MaxAddresses is the most that one scan covers.
const MaxAddresses = 65536

// Ranges collects address ranges in the order of the command line. A start and
// an end that follow each other, either way round, make a range; a lone one is one address.
type Ranges struct {
	spans []span
}

type span struct{ start, end, network string }

// Start adds the first address of a range.
func (r *Ranges) Start(host string) {
	if last := r.last(); last != nil && last.start == "" && last.end != "" {
		last.start = host
	} else {
		r.spans = append(r.spans, span{start: host})
	}
}

// End adds the last address of a range.
func (r *Ranges) End(host string) {
	if last := r.last(); last != nil && last.end == "" && last.start != "" {
		last.end = host
	} else {
		r.spans = append(r.spans, span{end: host})
	}
}

// Network adds a range written as address/bits.
func (r *Ranges) Network(cidr string) { r.spans = append(r.spans, span{network: cidr}) }

func (r *Ranges) last() *span {
	if len(r.spans) == 0 {
		return nil
	}
	return &r.spans[len(r.spans)-1]
}

// addresses lists each address once, in order.
func (r *Ranges) addresses(ctx context.Context) ([]netip.Addr, error) {
	set := make(map[netip.Addr]bool)
	for _, s := range r.spans {
		first, last, err := s.bounds(ctx)
		if err != nil {
			return nil, err
		}
		for a := first; a.IsValid() && a.Compare(last) <= 0; a = a.Next() {
			if a.IsMulticast() || a.IsUnspecified() || a == netip.AddrFrom4([4]byte{255, 255, 255, 255}) {
				return nil, fmt.Errorf("%s is not the address of one host; give a range of hosts", a)
			}
			if set[a] = true; len(set) > MaxAddresses {
				return nil, fmt.Errorf("the range holds more than %d addresses, the limit for one scan; give a smaller one", MaxAddresses)
			}
		}
	}
	list := make([]netip.Addr, 0, len(set))
	for a := range set {
		list = append(list, a)
	}
	sorting.By(list, netip.Addr.Compare)
	return list, nil
}

func (s span) bounds(ctx context.Context) (first, last netip.Addr, err error) {
	if s.start == "" && s.end == "" {
		return networkBounds(ctx, s.network)
	}
	if s.start == "" || s.end == "" {
		first, err = resolve(ctx, s.start+s.end)
		return first, first, err
	}
	if first, err = resolve(ctx, s.start); err == nil {
		last, err = resolve(ctx, s.end)
	}
	if err == nil && (first.Is4() != last.Is4() || first.Zone() != last.Zone()) {
		err = fmt.Errorf("%s and %s are on different kinds of network; give both as IPv4 or both as IPv6", first, last)
	}
	if last.Less(first) {
		first, last = last, first
	}
	return first, last, err
}

func networkBounds(ctx context.Context, cidr string) (first, last netip.Addr, err error) {
	host, bits, _ := strings.Cut(cidr, "/")
	if slices.Contains([]string{"auto", "auto4", "auto6"}, host) {
		return first, last, errors.New("-m auto is not supported: only a range that you name is scanned; write it, as in -m 192.0.2.0/24")
	}
	if first, err = resolve(ctx, host); err != nil {
		return first, last, err
	}
	prefix, err := netip.ParsePrefix(first.String() + "/" + bits)
	if err != nil {
		return first, last, fmt.Errorf("-m cannot be %q; write an address and the bits of its mask, as in 192.0.2.0/24", cidr)
	}
	first = prefix.Masked().Addr()
	raw := first.AsSlice()
	for bit := prefix.Bits(); bit < first.BitLen(); bit++ {
		raw[bit/8] |= 0x80 >> (bit % 8)
	}
	last, _ = netip.AddrFromSlice(raw)
	if first.Is4() && prefix.Bits() < 31 { // leave out the network's own address and its broadcast
		return first.Next(), last.Prev(), nil
	}
	return first, last, nil
}

func resolve(ctx context.Context, host string) (netip.Addr, error) {
	if a, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return a.Unmap(), nil
	}
	if strings.Trim(host, ".0123456789") != "" && !strings.ContainsAny(host, ":/") {
		ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		if found, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host); len(found) > 0 {
			return slices.MinFunc(found, func(a, b netip.Addr) int { return a.Unmap().Compare(b.Unmap()) }).Unmap(), nil
		}
	}
	return netip.Addr{}, fmt.Errorf("%q is no address or known host; write one such as 192.0.2.7, and a network after -m", host)
}
