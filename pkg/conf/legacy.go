package conf

// Legacy is the part of upsd.conf that serves the clients of NUT 1.x.
type Legacy struct{}

func (*ServerConf) legacyDirectives(*Problems) []directive { return nil }
