// Package site writes a library of reports as static pages, which work from a folder or any web server.
package site

import (
	_ "embed" // the style sheet and the search script
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"nut/pkg/ddl"
	"nut/pkg/ddl/library"
	"nut/pkg/internal/english"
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
		english.Count(reports, "report"), english.Count(len(devices), "device"), logs.Printable(filepath.Join(dir, "index.html")))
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

func anchor(e entry) string { return "by-" + filepath.Base(e.folder) }

// fileName returns the name that a report is saved under.
func fileName(r *ddl.Report) string { return filepath.Base(r.Path) }
