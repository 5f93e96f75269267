// Package e2e tests whole sites of real processes, ours and C NUT's. It has only tests.
package e2e
