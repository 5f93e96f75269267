// Package usbhid is a driver family.
package usbhid

import "nut/pkg/driver"

// Specs describes the family's drivers.
func Specs() []driver.Spec { return nil }
