//go:build !linux

// Package files tells a driver at once that a file has changed.
package files

// A Watcher watches nothing on this system.
type Watcher struct{}

// Watch returns nil, so the caller must poll.
func (*Watcher) Watch(string, chan<- struct{}) (stop func()) { return nil }
