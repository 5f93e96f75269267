// Package nudge wakes a goroutine without waiting for it.
package nudge

// Send signals a channel that has a buffer of one. Signals that are not yet taken coalesce.
func Send(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
