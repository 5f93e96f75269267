// Package bcmxcp is a driver family.
package bcmxcp

import "nut/pkg/driver"

// Specs describes the family's drivers.
func Specs() []driver.Spec { return nil }
