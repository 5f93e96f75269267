package usb

import "errors"

// System returns this machine's bus.
func System() Bus { return noBus{} }

type noBus struct{}

var errNoBackEnd = errors.New("this build has no USB back end")

func (noBus) List() ([]Info, error)            { return nil, errNoBackEnd }
func (noBus) Open(Info, Claim) (Device, error) { return nil, errNoBackEnd }
