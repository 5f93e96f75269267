//go:build (!linux || hidapi) && !(cgo && (linux || darwin || freebsd))

package usb

import "errors"

// System returns this machine's bus.
func System() Bus { return noBus{} }

type noBus struct{}

var errNoBackEnd = errors.New("this build has no USB support; build nut with CGO_ENABLED=1, or on Linux without -tags hidapi")

func (noBus) List() ([]Info, error)            { return nil, errNoBackEnd }
func (noBus) Open(Info, Claim) (Device, error) { return nil, errNoBackEnd }
