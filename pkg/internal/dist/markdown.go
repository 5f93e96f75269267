package main

import (
	"regexp"
	"strings"
)

// A converter turns the Markdown of docs/ into a page.
type converter struct {
	*page
	// top is the depth of the headings that become sections.
	top int
	// refer returns the man page for a link to another document, or "".
	refer func(target string) string

	span, item *regexp.Regexp
}

func (p *page) markdown(lines []string, top int, refer func(string) string) {
	c := converter{
		page: p, top: top, refer: refer,
		span: regexp.MustCompile("`` ?(.+?) ?``|`([^`]+)`" + `|\*\*(.+?)\*\*|!?\[([^\]]*)\]\(([^)\s]+)\)|\B\*(\w[^*]*)\*\B|\\([[:punct:]])`),
		item: regexp.MustCompile(`^\s*([-*]|\d+\.) +(.*)`),
	}
	p.heading("Description")
	for len(lines) > 0 {
		lines = lines[c.block(lines):]
	}
}

// while counts the first line, and those after it for which ok holds.
func while(lines []string, ok func(string) bool) int {
	n := 1
	for n < len(lines) && ok(strings.TrimSpace(lines[n])) {
		n++
	}
	return n
}

func isFence(line string) bool { return strings.HasPrefix(strings.TrimSpace(line), "```") }
func isRow(line string) bool   { return strings.HasPrefix(line, "|") }

// headingOf returns a heading's depth and title, or 0.
func headingOf(line string) (depth int, title string) {
	if marks, title, _ := strings.Cut(line, " "); marks != "" && strings.Trim(marks, "#") == "" {
		return len(marks), strings.ReplaceAll(title, "`", "")
	}
	return 0, ""
}

// block converts the block that the lines start with, and returns its length.
func (c converter) block(lines []string) int {
	first := strings.TrimSpace(lines[0])
	switch depth, title := headingOf(first); {
	case first == "":
		return 1
	case depth > c.top:
		c.add(`.SS "` + escape(title) + `"`)
		return 1
	case depth > 0:
		c.heading(title)
		return 1
	case isFence(first):
		n := while(lines, func(line string) bool { return !isFence(line) })
		c.verbatim(lines[1:n])
		return min(n+1, len(lines))
	case isRow(first):
		n := while(lines, isRow)
		c.table(lines[:n])
		return n
	}
	n := while(lines, func(line string) bool {
		depth, _ := headingOf(line)
		return line != "" && depth == 0 && !isFence(line) && !isRow(line) && !c.item.MatchString(line)
	})
	text := first
	for _, line := range lines[1:n] {
		text += " " + strings.TrimSpace(line)
	}
	switch item := c.item.FindStringSubmatch(text); {
	case item == nil:
		c.add(".PP", c.inline(text))
	case len(item[1]) == 1:
		c.add(`.IP \(bu 2`, c.inline(item[2]))
	default:
		c.add(".IP "+item[1]+" 4", c.inline(item[2]))
	}
	return n
}

func cells(row string) []string {
	const bar = "\x00"
	row = strings.ReplaceAll(strings.TrimSpace(row), `\|`, bar)
	cells := strings.Split(strings.TrimSuffix(row[1:], "|"), "|")
	for i, cell := range cells {
		cells[i] = strings.ReplaceAll(strings.TrimSpace(cell), bar, "|")
	}
	return cells
}

// table makes an entry of each row, since sentences in columns do not fit a terminal.
func (c converter) table(rows []string) {
	titles := cells(rows[0])
	for _, row := range rows[min(2, len(rows)):] {
		row := cells(row)
		c.add(".TP", `\&`+c.inline(row[0]))
		for i := 1; i < min(len(row), len(titles)); i++ {
			if row[i] == "" {
				continue
			}
			if len(titles) > 2 && titles[i] != "" && titles[i] != "Meaning" {
				row[i] = titles[i] + ": " + row[i]
			}
			c.add(c.inline(row[i]), ".br")
		}
	}
}

func (c converter) inline(text string) string {
	at := c.span.FindStringSubmatchIndex(text)
	if at == nil {
		return prose(text)
	}
	m := c.span.FindStringSubmatch(text)
	code, strong, label, target, stressed := m[1]+m[2], m[3], m[4], m[5], m[6]
	span := prose(m[7])
	switch {
	case code != "":
		span = bold(code)
	case strong != "":
		span = `\fB` + strings.ReplaceAll(c.inline(strong), `\fR`, "") + `\fR`
	case stressed != "":
		span = `\fI` + prose(stressed) + `\fR`
	case strings.Contains(target, "://"):
		span = c.inline(label) + " <" + prose(target) + ">"
	case target != "":
		span = c.inline(label)
		if ref := c.refer(target); strings.HasPrefix(ref, label+"(") || ref != "" && strings.HasSuffix(label, ".md") {
			span = bold(ref)
		} else if ref != "" {
			span += " (see " + bold(ref) + ")"
		}
	}
	return prose(text[:at[0]]) + span + c.inline(text[at[1]:])
}
