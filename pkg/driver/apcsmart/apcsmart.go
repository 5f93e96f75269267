// Package apcsmart is a driver family.
package apcsmart

import "nut/pkg/driver"

// Specs describes the family's drivers.
func Specs() []driver.Spec { return nil }
