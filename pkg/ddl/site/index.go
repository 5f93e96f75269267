package site

import (
	"strings"

	"nut/pkg/internal/english"
)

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
		siteName, english.Count(reports, "report"), english.Count(len(entries), "device"), english.Count(len(makers), "manufacturer"))
	for _, devices := range makers {
		p.printf(`<a href="#%s">%s</a>`, anchor(devices[0]), devices[0].Manufacturer)
	}
	p.printf(`</nav></details>`)
	for _, devices := range makers {
		p.printf(`<section id="%s"><h2>%s</h2><ul class="devices">`, anchor(devices[0]), devices[0].Manufacturer)
		for _, e := range devices {
			p.printf(`<li data-words="%s"><a href="%s/%s"><b>%s</b> <small>%s · %s`,
				strings.Join(append([]string{e.Manufacturer + " " + e.Model}, e.Aliases()...), "|"),
				e.folder, e.page, e.Model, strings.Join(e.Drivers(), ", "), english.Count(len(e.Reports), "report"))
			p.badges(e.Level(), 0)
			p.printf(`</small></a></li>`)
		}
		p.printf(`</ul></section>`)
	}
	return p.end()
}
