//go:build !minimal

package service

import (
	"context"
	"io"
	"os"

	"nut/pkg/internal/web"
	"nut/pkg/logs"
)

// CGI answers one request as upsstats.cgi or, if it takes orders, as upsset.cgi.
func (h Host) CGI(ctx context.Context, body io.Reader, orders bool) error {
	return web.CGI{ConfDir: h.Paths.Conf, Orders: orders, Clock: h.Clock, Log: logs.To(h.Stderr)}.Run(ctx, os.Getenv, body, h.Stdout)
}
