// Package simulation plays seeded histories of whole sites on the real driver
// runtime, server and monitor, in memory and on a fake clock, and checks the
// safety rules against what really happened. It has only tests.
//
// A seed fixes the site and its faults. The order of goroutines that wake at
// the same instant is Go's, so a failure may need a few runs to show again:
//
//	go test ./pkg/internal/simulation -run TestHistories -seed 42 -count 20 -v
package simulation
