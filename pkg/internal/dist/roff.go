package main

import (
	"fmt"
	"regexp"
	"strings"
)

// A page is a man page in the making.
type page struct {
	name    string
	section int
	summary string
	aliases []string
	see     []string // other pages, as name(section)
	body    strings.Builder
}

func (p *page) ref() string { return fmt.Sprintf("%s(%d)", p.name, p.section) }

// add appends lines that are roff already.
func (p *page) add(lines ...string) {
	for _, line := range lines {
		p.body.WriteString(line + "\n")
	}
}

func (p *page) heading(title string) { p.add(`.SH "` + escape(strings.ToUpper(title)) + `"`) }

// verbatim appends lines of text that keep their layout.
func (p *page) verbatim(lines []string) {
	p.add(".PP", ".RS 4", ".nf")
	for _, line := range lines {
		p.add(`\&` + escape(strings.ReplaceAll(line, "\t", "    ")))
	}
	p.add(".fi", ".RE")
}

// escape makes text of what roff would obey or restyle, so that an example can be pasted into a shell.
func escape(text string) string {
	special := map[rune]string{'\\': `\e`, '-': `\-`, '\'': `\(aq`, '"': `\(dq`, '`': `\(ga`, '^': `\(ha`, '~': `\(ti`}
	var out strings.Builder
	for i, r := range text {
		switch {
		case special[r] != "":
			out.WriteString(special[r])
		case r > '~':
			fmt.Fprintf(&out, `\[u%04X]`, r)
		case r == '.' && i == 0:
			out.WriteString(`\&.`)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}

// prose is escape for filled text, in which a long word may break after its punctuation.
func prose(text string) string {
	long, stop := regexp.MustCompile(`\S{40,}`), regexp.MustCompile(`[/,:|]`)
	return long.ReplaceAllStringFunc(escape(text), func(word string) string { return stop.ReplaceAllString(word, `$0\:`) })
}

func bold(text string) string { return `\fB` + prose(text) + `\fR` }
