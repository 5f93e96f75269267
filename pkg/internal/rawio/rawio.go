// Package rawio reads and writes descriptors that never block. On Linux it does
// not tell Go's scheduler, which would wake a thread to watch each call: that
// costs more than the call itself.
package rawio

// Read makes one read system call.
func Read(fd uintptr, p []byte) (int, error) { return read(fd, p) }

// Write makes one write system call.
func Write(fd uintptr, p []byte) (int, error) { return write(fd, p) }
