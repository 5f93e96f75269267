// Package belkin is a driver family.
package belkin

import "nut/pkg/driver"

// Specs describes the family's drivers.
func Specs() []driver.Spec { return nil }
