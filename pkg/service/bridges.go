package service

import "context"

// bridges are the web page and the other ways to read the server.
type bridges struct{}

// apply starts, changes or stops them to match the server's settings.
func (*bridges) apply(context.Context, *site) {}

func (*bridges) close() {}
