// Package link carries a device's readings from its driver to the server, and
// commands back: in process, by NUT's socket protocol, by state file or by
// shared memory.
package link

import (
	"context"
	"errors"
	"path/filepath"
	"strconv"

	"nut/pkg/info"
)

// A Source is a driver as the server sees it. A *driver.Runner is one in
// process; a [Remote] is one in another process.
type Source interface {
	Info() *info.Array
	// Command and Set return what the device answered.
	Command(ctx context.Context, name, arg string) error
	Set(ctx context.Context, name, value string) error
}

// SocketPath returns where NUT's programs expect a driver's socket.
func SocketPath(stateDir, driver, ups string) string {
	return filepath.Join(stateDir, filepath.Base(driver)+"-"+ups)
}

// maxLine bounds a line on the socket in either direction.
const maxLine = 8 << 10

// The results in a TRACKING line.
const (
	resultDone = iota
	resultUnknown
	resultInvalid
	resultFailed
	resultNotConverted
)

var errRefused = errors.New("the device did not accept it; the driver's log says why")

func resultOf(err error) int {
	switch {
	case err == nil:
		return resultDone
	case errors.Is(err, info.ErrUnknown):
		return resultUnknown
	case errors.Is(err, info.ErrInvalid):
		return resultInvalid
	}
	return resultFailed
}

func errorOf(result string) error {
	switch n, err := strconv.Atoi(result); {
	case err != nil:
	case n == resultDone:
		return nil
	case n == resultUnknown:
		return info.ErrUnknown
	case n == resultInvalid, n == resultNotConverted:
		return info.ErrInvalid
	}
	return errRefused
}
