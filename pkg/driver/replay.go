package driver

import "context"

// A recording is played by calling a device directly. These let the player stand in for the runner.

// OnYield sets what Yield does.
func (u *Update) OnYield(yield func() error) { u.yield = yield }

// PoweringOff reports whether a command in this context comes from sdcommands.
func PoweringOff(ctx context.Context) bool { return ctx.Value(poweringOff{}) != nil }

// WithPoweringOff returns a context in which commands come from sdcommands.
func WithPoweringOff(ctx context.Context) context.Context {
	return context.WithValue(ctx, poweringOff{}, true)
}
