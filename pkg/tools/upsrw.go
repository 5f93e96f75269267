package tools

import (
	"context"
	"fmt"
	"io"
	"strings"

	"nut/pkg/client"
	"nut/pkg/info"
)

// ListWritable does upsrw -l.
func (t Tool) ListWritable(ctx context.Context, target string) error {
	c, to, err := t.connect(ctx, target)
	if err != nil {
		return err
	}
	defer c.Close()
	vars, err := c.Writable(ctx, to.UPS)
	if err != nil {
		return failed(err)
	}
	for _, v := range vars {
		text, err := c.Description(ctx, to.UPS, v.Name)
		if err != nil {
			text = "Description unavailable"
		}
		fmt.Fprintf(t.Stdout, "[%s]\n%s\n", v.Name, text)
		switch kind, err := c.Type(ctx, to.UPS, v.Name); {
		case client.Refused(err):
			fmt.Fprintln(t.Stdout, "Unknown type")
		case err != nil:
			return failed(err)
		default:
			printChoices(t.Stdout, kind, v.Value)
		}
		fmt.Fprintln(t.Stdout)
	}
	return nil
}

func printChoices(w io.Writer, kind info.Type, value string) {
	option := func(text string, selected bool) {
		line := `Option: "` + text + `"`
		if selected {
			line += " SELECTED"
		}
		fmt.Fprintln(w, line)
	}
	base := "NUMBER"
	if kind.Text {
		base = fmt.Sprintf("STRING\nMaximum length: %d", kind.MaxLen)
	}
	switch {
	case len(kind.Ranges) > 0:
		fmt.Fprintln(w, "Type: RANGE NUMBER")
		for _, r := range kind.Ranges {
			option(fmt.Sprintf("%d-%d", r.Min, r.Max), info.Type{Ranges: []info.Range{r}}.Allows(strings.TrimSpace(value)))
		}
	case len(kind.Enum) > 0:
		fmt.Fprintln(w, "Type: ENUM", base)
		for _, choice := range kind.Enum {
			option(choice, choice == value)
		}
	default:
		fmt.Fprintf(w, "Type: %s\nValue: %s\n", base, value)
	}
}

// Set writes a variable. The assignment is NAME=VALUE, or NAME to be asked for the value.
func (t Tool) Set(ctx context.Context, o Order, assignment string) error {
	name, value, given := strings.Cut(assignment, "=")
	if !strings.Contains(name, ".") {
		return Failure("Error: old variable names are not supported")
	}
	return t.send(ctx, o, func(p *prompter) (_ sender, err error) {
		if !given {
			value, err = p.line("Enter new value for " + name + ": ")
		}
		return func(c *client.Client, ups string) (client.Ticket, error) { return c.Set(ctx, ups, name, value) }, err
	})
}
