package conf

// Bridges is the part of upsd.conf that turns on the web page and the bridges.
type Bridges struct{}

func (*ServerConf) bridgeDirectives(*Problems) []directive { return nil }

// KeepsData reports whether the server needs a directory that outlives a reboot.
func (Bridges) KeepsData() bool { return false }
