//go:build !minimal

package conf

// HasBridges says whether this build holds the web page and the bridges.
const HasBridges = true
