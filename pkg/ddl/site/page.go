package site

import (
	"bytes"
	"fmt"
	"html"
)

// markup is HTML that is safe as it is.
type markup string

// A page is HTML being written.
type page struct{ bytes.Buffer }

// printf escapes every plain string among its arguments, so that text stays text unless it is marked.
func (p *page) printf(format markup, args ...any) {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = html.EscapeString(text)
		}
	}
	fmt.Fprintf(p, string(format), args...)
	p.WriteByte('\n')
}

// newPage starts a page; root is the way from it to the top of the site.
func newPage(title, root string) *page {
	p := new(page)
	p.printf(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; base-uri 'none'">
<title>%s</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="%sstyle.css">`, title, root)
	return p
}

func (p *page) end() []byte {
	p.printf(`</main>
<footer>Each report is the work of the person who contributed it, and describes one unit with one version of NUT.</footer>`)
	return p.Bytes()
}

// badges shows a support level and a count of bad values, where there are any.
func (p *page) badges(level, bad int) {
	if level > 0 {
		p.printf(`<span class="badge %s">support %d/10</span>`, [...]string{"bad", "fair", "good"}[min((level-1)/3, 2)], level)
	}
	if bad > 0 {
		p.printf(`<span class="badge bad">%d bad</span>`, bad)
	}
}
