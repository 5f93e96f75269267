// Package apcupsd is a driver family.
package apcupsd

import "nut/pkg/driver"

// Specs describes the family's drivers.
func Specs() []driver.Spec { return nil }
