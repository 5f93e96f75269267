//go:build interop

package simulation

import "testing"

func TestInteropHistories(t *testing.T) { playAll(t, 1001, 3000) }

func TestInteropSoak(t *testing.T) { soak(t, 720) }
