//go:build minimal

package service

import (
	"context"
	"errors"
	"io"
)

// bridges are left out of this build; upsd.conf's reader says so for each of their lines.
type bridges struct{}

func (*bridges) apply(context.Context, *site) {}

func (*bridges) close() {}

// CGI says that this build has no page.
func (Host) CGI(context.Context, io.Reader, bool) error {
	return errors.New("this nut was built with -tags minimal, and has no web page; install the full build")
}
