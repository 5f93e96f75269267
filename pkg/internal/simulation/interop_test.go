//go:build interop

package simulation

import "testing"

func TestInteropHistories(t *testing.T) { playAll(t, 1001, 3000) }
