// Package asciidoc renders the AsciiDoc that reports' comments may hold.
//
// The text comes from strangers: all of it is escaped, nothing is included or
// fetched, and links go only to http and https addresses.
package asciidoc

import (
	"html"
	"slices"
	"strings"
)

// Markup nested deeper than this is shown as it was typed.
const maxDepth = 12

// A Fault is markup that the library does not allow.
type Fault struct {
	Line    int // from 0
	Message string
}

// Render returns the HTML for the lines of a comment, and what is wrong with them.
func Render(lines []string) (string, []Fault) {
	doc := new(document)
	(&reader{document: doc, lines: lines}).blocks()
	return doc.out.String(), doc.faults
}

type document struct {
	out    strings.Builder
	faults []Fault
}

func (d *document) write(parts ...string) {
	for _, part := range parts {
		d.out.WriteString(part)
	}
}

// A reader walks the lines of the comment, or of one delimited block in it.
type reader struct {
	*document
	lines   []string
	at      int
	offset  int // of lines[0] in the comment
	depth   int
	markers []string // of the lists that are open
}

func (r *reader) more() bool { return r.at < len(r.lines) }

// line returns the current line, or "" at the end.
func (r *reader) line() string {
	if !r.more() {
		return ""
	}
	return strings.TrimRight(r.lines[r.at], " \t")
}

func (r *reader) skipBlanks() {
	for r.more() && r.line() == "" {
		r.at++
	}
}

func (r *reader) fault(message string) { r.faults = append(r.faults, Fault{r.offset + r.at, message}) }

func (r *reader) blocks() {
	for r.skipBlanks(); r.more(); r.skipBlanks() {
		r.block()
	}
}

// block renders one block with its title and attributes.
func (r *reader) block() {
	attributes := r.heading()
	line := r.line()
	switch _, _, _, listed := cutItem(line); {
	case line == "":
	case line == "+", strings.HasPrefix(line, "//") && !isDelimiter(line):
		r.at++
	case isDelimiter(line):
		r.delimited(attributes)
	case line == "'''":
		r.at++
		r.write("<hr>\n")
	case listed && r.depth+len(r.markers) < maxDepth:
		r.list()
	case isSection(line):
		r.fault("a comment cannot have sections; write the heading as a block title, with a dot in front")
		r.at++
		r.write(`<p class="title">`, Inline(strings.Trim(line, "= ")), "</p>\n")
	default:
		r.paragraph(attributes)
	}
}

// heading writes a block's title, and returns its attributes.
func (r *reader) heading() (attributes string) {
	for ; r.at+1 < len(r.lines); r.at++ {
		switch line := r.line(); {
		case isAttributes(line):
			attributes = line[1 : len(line)-1]
		case len(line) > 1 && line[0] == '.' && !strings.ContainsAny(line[1:2], ". \t/"):
			r.write(`<p class="title">`, Inline(line[1:]), "</p>\n")
		default:
			return attributes
		}
	}
	return attributes
}

// isAttributes knows the styles by name, so that a pasted [ups] section is not lost.
func isAttributes(line string) bool {
	if !strings.HasPrefix(line, "[") || !strings.HasSuffix(line, "]") {
		return false
	}
	style := styleOf(line[1 : len(line)-1])
	return isAdmonition(style) || strings.Contains(style, "=") || strings.HasPrefix(style, "%") || slices.Contains([]string{
		"source", "listing", "literal", "verse", "quote", "example", "sidebar", "horizontal", "compact", "qanda",
		"arabic", "loweralpha", "upperalpha", "lowerroman", "upperroman",
	}, style)
}

func styleOf(attributes string) string {
	style, _, _ := strings.Cut(attributes, ",")
	return strings.TrimSpace(style)
}

func isAdmonition(word string) bool {
	return slices.Contains([]string{"NOTE", "TIP", "IMPORTANT", "WARNING", "CAUTION"}, word)
}

func isSection(line string) bool {
	return strings.HasPrefix(line, "=") && strings.HasPrefix(strings.TrimLeft(line, "="), " ")
}

func isDelimiter(line string) bool {
	switch {
	case line == "--", strings.HasPrefix(line, "```") && !strings.Contains(line[3:], "`"):
		return true
	case strings.HasPrefix(line, "|==="):
		return strings.Trim(line[1:], "=") == ""
	}
	return len(line) >= 4 && strings.ContainsAny(line[:1], "-.+=*_/") && strings.Trim(line, line[:1]) == ""
}

func (r *reader) delimited(attributes string) {
	opener, start := r.line(), r.at+1
	if opener == "--" && r.depth == 0 && len(r.markers) == 0 {
		r.fault("an open block (--) must be inside a list or another block; remove both -- lines")
	}
	closer := opener
	if opener[0] == '`' {
		closer = "```"
	}
	length := slices.IndexFunc(r.lines[start:], func(line string) bool { return strings.TrimRight(line, " \t") == closer })
	if length < 0 {
		r.fault("this block is never closed; end it with a line of " + closer)
		length = len(r.lines) - start
	}
	body := r.lines[start : start+length]
	r.at = min(start+length+1, len(r.lines))

	switch kind := opener[0]; {
	case kind == '/':
	case kind == '|':
		r.table(attributes, body)
	case opener != "--" && strings.IndexByte("-.+`", kind) >= 0, r.depth >= maxDepth:
		r.verbatim(body)
	default:
		before, after := frame(attributes, kind)
		r.write(before)
		(&reader{document: r.document, lines: body, offset: r.offset + start, depth: r.depth + 1}).blocks()
		r.write(after)
	}
}

// frame returns the HTML around a block that holds others.
func frame(attributes string, kind byte) (before, after string) {
	switch style := styleOf(attributes); {
	case isAdmonition(style):
		return `<aside class="` + strings.ToLower(style) + `"><p class="title">` + style[:1] + strings.ToLower(style[1:]) + "</p>\n", "</aside>\n"
	case style == "quote", kind == '_':
		if _, source, ok := strings.Cut(attributes, ","); ok {
			after = "<cite>" + Inline(strings.TrimSpace(source)) + "</cite>"
		}
		return "<blockquote>\n", after + "</blockquote>\n"
	case kind == '=', kind == '*':
		return "<aside>\n", "</aside>\n"
	}
	return "", ""
}

func (r *reader) verbatim(lines []string) {
	r.write("<pre>\n", html.EscapeString(strings.Join(lines, "\n")), "</pre>\n")
}

// text takes the lines up to the end of a paragraph. People leave out the blank line before a list, so a bullet ends one too.
func (r *reader) text() (lines []string) {
	for ; r.more(); r.at++ {
		line := r.line()
		marker, _, _, listed := cutItem(line)
		if line == "" || line == "+" || isDelimiter(line) || isAttributes(line) || listed && (len(r.markers) > 0 || marker == "*") {
			break
		}
		lines = append(lines, line)
	}
	return lines
}

func (r *reader) paragraph(attributes string) {
	first := r.line()
	r.at++
	lines := append([]string{first}, r.text()...)
	style := styleOf(attributes)
	if isSpace(first[0]) || slices.Contains([]string{"source", "listing", "literal", "verse"}, style) {
		r.verbatim(lines)
		return
	}
	if word, rest, ok := strings.Cut(first, ": "); ok && isAdmonition(word) {
		attributes, lines[0] = word, rest
	} else if strings.HasPrefix(first, "> ") {
		attributes = "quote"
		for i, line := range lines {
			lines[i] = strings.TrimPrefix(line, ">")
		}
	}
	before, after := frame(attributes, 0)
	r.write(before, "<p>", Inline(strings.Join(lines, "\n")), "</p>\n", after)
}
