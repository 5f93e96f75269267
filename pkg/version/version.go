// Package version names this release.
package version

const (
	// Number is this program's own version.
	Number = "0.1.0"
	// NUT is the version shown to NUT's clients and scripts: the release of
	// Network UPS Tools that we stand in for, then our own.
	NUT = "2.8.5+go." + Number
)
