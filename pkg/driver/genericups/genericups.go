// Package genericups is a driver family.
package genericups

import "nut/pkg/driver"

// Specs describes the family's drivers.
func Specs() []driver.Spec { return nil }
