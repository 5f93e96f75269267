package sim

import (
	"io"
	"sync"
)

// A Tap is embedded in an emulator, so that a test can see its orders and spoil
// its replies. The zero value is ready, and safe for concurrent use.
type Tap struct {
	mu     sync.Mutex
	orders []string
	garble func(request, reply []byte) []byte
}

// Garble passes each reply through f, to add noise or lose bytes; nil ends that.
func (t *Tap) Garble(f func(request, reply []byte) []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.garble = f
}

// Reply is how the emulator answers a request. The reply may be empty.
func (t *Tap) Reply(line io.Writer, request, reply []byte) {
	t.mu.Lock()
	if t.garble != nil {
		reply = t.garble(request, reply)
	}
	t.mu.Unlock()
	if len(reply) > 0 {
		_, _ = line.Write(reply) // the next read fails too
	}
}

// Record is how the emulator notes an order.
func (t *Tap) Record(order string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.orders = append(t.orders, order)
}

// TakeOrders returns the orders received since it was last called.
func (t *Tap) TakeOrders() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	orders := t.orders
	t.orders = nil
	return orders
}
