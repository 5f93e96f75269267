// Package site writes a library of reports as static pages, which work from a folder or any web server.
package site

import (
	"bytes"
	_ "embed" // the style sheet and the search script
	"fmt"
	"html"
	"io"
	"os"
	"path/filepath"
	"strings"

	"nut/pkg/ddl"
	"nut/pkg/ddl/library"
	"nut/pkg/internal/wire"
	"nut/pkg/logs"
)

var (
	//go:embed style.css
	styleSheet string
	//go:embed search.js
	searchScript string
)

const siteName = "Devices Dumps Library"

// An entry is a device and the place of its page.
type entry struct {
	*library.Device
	folder, page string
}

// Write puts the site in dir, replacing files of the same names and no others, and says so on progress.
func Write(dir string, devices []*library.Device, progress io.Writer) error {
	files := map[string][]byte{"style.css": []byte(styleSheet), "search.js": []byte(searchScript)}
	taken := make(slugs)
	var entries []entry
	reports := 0
	for _, d := range devices {
		e := entry{Device: d, folder: "devices/" + strings.ToLower(slug(d.Manufacturer))}
		e.page = taken.claim(e.folder, d.Model, ".html")
		var sources []string
		for _, r := range d.Reports {
			// As .txt, so that no web server lets a browser guess that a report is a page.
			source := taken.claim(e.folder, filepath.Base(r.Path), ".txt")
			files[e.folder+"/"+source], sources = r.Bytes(), append(sources, source)
		}
		files[e.folder+"/"+e.page] = devicePage(e, sources)
		entries, reports = append(entries, e), reports+len(d.Reports)
	}
	files["index.html"] = indexPage(entries, reports)
	for name, data := range files {
		path := filepath.Join(dir, name)
		err := os.MkdirAll(filepath.Dir(path), 0o755)
		if err == nil {
			err = os.WriteFile(path, data, 0o644)
		}
		if err != nil {
			return fmt.Errorf("%w; give -o a folder that you can write to", err)
		}
	}
	_, err := fmt.Fprintf(progress, "Wrote %s of %s; open %s\n",
		library.Count(reports, "report"), library.Count(len(devices), "device"), logs.Printable(filepath.Join(dir, "index.html")))
	return err
}

// slug returns text as a name that is safe in a path and in an address.
func slug(text string) string {
	const longest = 200
	text = strings.Map(func(r rune) rune {
		if r == '-' || r == '.' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' {
			return r
		}
		return '_'
	}, wire.Fold(text))
	if text == "" || text[0] == '.' {
		text = "_" + text
	}
	return text[:min(len(text), longest)]
}

// slugs keeps names apart, even on a file system that ignores case.
type slugs map[string]int

func (s slugs) claim(folder, text, ext string) string {
	name := slug(text)
	key := strings.ToLower(folder + "/" + name + ext)
	if s[key]++; s[key] > 1 {
		name += fmt.Sprint("~", s[key])
	}
	return name + ext
}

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

func indexPage(entries []entry, reports int) []byte {
	var makers [][]entry
	for i, e := range entries {
		if i == 0 || !strings.EqualFold(e.Manufacturer, entries[i-1].Manufacturer) {
			makers = append(makers, nil)
		}
		makers[len(makers)-1] = append(makers[len(makers)-1], e)
	}
	p := newPage(siteName, "")
	p.printf(`<script src="search.js" defer></script>
<header><h1>%s</h1>
<p class="lead">Does your UPS work with NUT, and with which driver? Here are %s on %s from %s.</p></header>
<main>
<search hidden><input type="search" aria-label="Search the devices" placeholder="Maker, model, driver or USB ID" autocomplete="off" spellcheck="false">
<p id="count" role="status"></p></search>
<details id="makers"><summary>Go to a manufacturer</summary><nav>`,
		siteName, library.Count(reports, "report"), library.Count(len(entries), "device"), library.Count(len(makers), "manufacturer"))
	for _, devices := range makers {
		p.printf(`<a href="#%s">%s</a>`, anchor(devices[0]), devices[0].Manufacturer)
	}
	p.printf(`</nav></details>`)
	for _, devices := range makers {
		p.printf(`<section id="%s"><h2>%s</h2><ul class="devices">`, anchor(devices[0]), devices[0].Manufacturer)
		for _, e := range devices {
			p.printf(`<li data-words="%s"><a href="%s/%s"><b>%s</b> <small>%s · %s`,
				strings.Join(append([]string{e.Manufacturer + " " + e.Model}, e.Aliases()...), "|"),
				e.folder, e.page, e.Model, strings.Join(e.Drivers(), ", "), library.Count(len(e.Reports), "report"))
			p.badges(e.Level(), 0)
			p.printf(`</small></a></li>`)
		}
		p.printf(`</ul></section>`)
	}
	return p.end()
}

func anchor(e entry) string { return "by-" + filepath.Base(e.folder) }

// fileName returns the name that a report is saved under.
func fileName(r *ddl.Report) string { return filepath.Base(r.Path) }
