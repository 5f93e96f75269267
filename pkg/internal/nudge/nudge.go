// Package nudge wakes a goroutine without waiting for it.
package nudge

// Send signals a channel that has a buffer of one. Signals that are not yet taken coalesce.
func Send(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

// Replace puts v into a channel that has a buffer of one, in place of a value
// that is not yet taken. The channel must have no other sender.
func Replace[T any](ch chan T, v T) {
	select {
	case <-ch:
	default:
	}
	ch <- v
}
