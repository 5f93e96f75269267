//go:build !minimal

package conf

// hasBridges says whether this build holds the web page and the bridges.
const hasBridges = true
