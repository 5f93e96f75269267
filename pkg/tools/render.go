package tools

import (
	"strconv"
	"strings"

	"nut/pkg/client"
)

// render returns a line a row, or else a JSON array of names or an object of their values.
func render(rows []client.Var, values, asJSON bool) string {
	lines := make([]string, len(rows))
	for i, row := range rows {
		if asJSON {
			row = client.Var{Name: quoteJSON(row.Name), Value: quoteJSON(row.Value)}
		}
		if lines[i] = row.Name; values {
			lines[i] += ": " + row.Value
		}
	}
	switch {
	case asJSON && values:
		return enclose("{}", lines)
	case asJSON:
		return enclose("[]", lines)
	}
	return strings.Join(append(lines, ""), "\n")
}

func enclose(brackets string, items []string) string {
	indented := make([]string, len(items))
	for i, item := range items {
		indented[i] = "  " + item
	}
	return brackets[:1] + "\n" + strings.Join(indented, ",\n") + "\n" + brackets[1:] + "\n"
}

// quoteJSON relies on Go and JSON quoting printable text and newlines alike.
func quoteJSON(text string) string {
	return strconv.Quote(strings.Map(func(r rune) rune {
		if r != '\n' && !strconv.IsPrint(r) {
			return -1
		}
		return r
	}, text))
}
