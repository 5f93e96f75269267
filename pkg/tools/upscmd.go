package tools

import (
	"context"
	"fmt"
	"strings"

	"nut/pkg/client"
)

// ListCommands does upscmd -l.
func (t Tool) ListCommands(ctx context.Context, target string) error {
	c, to, err := t.connect(ctx, target)
	if err != nil {
		return err
	}
	defer c.Close()
	names, err := c.Commands(ctx, to.UPS)
	if err != nil {
		return failed(err)
	}
	fmt.Fprintf(t.Stdout, "Instant commands supported on UPS [%s]:\n\n", to.UPS)
	for _, name := range names {
		if text, err := c.CommandDescription(ctx, to.UPS, name); err == nil {
			name += " - " + text
		}
		fmt.Fprintln(t.Stdout, name)
	}
	return nil
}

// Command sends an instant command; arg may be empty.
func (t Tool) Command(ctx context.Context, o Order, name, arg string) error {
	if !strings.Contains(name, ".") {
		return Failure("Error: old command names are not supported")
	}
	return t.send(ctx, o, func(*prompter) (sender, error) {
		return func(c *client.Client, ups string) (client.Ticket, error) { return c.Command(ctx, ups, name, arg) }, nil
	})
}
