package site

import (
	"cmp"
	"fmt"
	"html"
	"strings"
	"time"

	"nut/pkg/ddl"
	"nut/pkg/ddl/internal/asciidoc"
	"nut/pkg/ddl/library"
	"nut/pkg/info"
	"nut/pkg/internal/describe"
	"nut/pkg/internal/english"
)

func devicePage(e entry, sources []string) []byte {
	p := newPage(e.Manufacturer+" "+e.Model+" · "+siteName, "../../")
	p.printf(`<header><nav><a href="../../index.html">%s</a> › <a href="../../index.html#%s">%s</a></nav>
<h1>%s %s</h1>`, siteName, anchor(e), e.Manufacturer, e.Manufacturer, e.Model)
	p.printf(`<p class="lead">Driver:`)
	for _, name := range e.Drivers() {
		p.printf(`<code>%s</code>`, name)
	}
	p.badges(e.Level(), 0)
	p.printf(`</p></header><main><h2>%s</h2>`, english.Count(len(e.Reports), "report"))
	if len(e.Reports) > 1 {
		p.printf(`<nav class="jump" aria-label="Reports">`)
		for i, r := range e.Reports {
			p.printf(`<a href="#report-%d">%s · %s · %02d</a>`, i+1, library.DriverOf(r), r.Name().Version, r.Name().Number)
		}
		p.printf(`</nav>`)
	}
	for i, r := range e.Reports {
		p.report(r, sources[i], i+1)
	}
	return p.end()
}

// report writes the nth report, folded unless it is the first.
func (p *page) report(r *ddl.Report, source string, n int) {
	name, driver, attribute := r.Name(), library.DriverOf(r), markup("")
	if n == 1 {
		attribute = " open"
	}
	kind := "report"
	if name.Ext == ".seq" {
		kind = "sequence"
	}
	p.printf(`<details class="report"%s><summary><b>%s</b> with NUT %s <small>%s %02d · %s</small>`,
		attribute, driver, name.Version, kind, name.Number, english.Count(len(r.Vars), "variable"))
	p.badges(r.Level, r.Bad())
	p.printf(`</summary><dl class="facts" id="report-%d">`, n) // a link to what is inside unfolds it
	if today := library.Successor(driver); today != driver {
		p.printf(`<dt>Driver today</dt><dd><code>%s</code></dd>`, today)
	}
	if id := library.USBID(r); id != "" {
		p.printf(`<dt>USB ID</dt><dd><code>%s</code></dd>`, id)
	}
	for _, u := range r.URLs {
		label := map[string]string{"VENDOR": "Vendor", "REPORT": "Source", "": "See also"}[u.Kind]
		p.printf(`<dt>%s</dt><dd>%s</dd>`, label, markup(asciidoc.Inline(u.Target)))
	}
	p.printf(`<dt>For dummy-ups</dt><dd><a href="%s" download="%s">%s</a></dd></dl>`, source, fileName(r), fileName(r))

	notes := make(notes)
	for _, b := range r.Comments {
		notes[b.Subject] += comment(b)
	}
	if text := notes.take(ddl.Device); text != "" {
		p.printf(`<h3>Comments</h3><div class="prose">%s</div>`, text)
	}
	p.variables(r, notes)
	p.settings(r)
	p.commands(r, notes)
	for _, b := range r.Comments {
		if text := notes.take(b.Subject); text != "" {
			p.printf(`<h3>About <code>%s</code></h3><div class="prose">%s</div>`, b.Subject, text)
		}
	}
	p.sequence(r)
	for _, b := range r.Listings {
		p.listing(b)
	}
	p.printf(`</details>`)
}

// notes holds the rendered comments that are not yet on the page, by subject.
type notes map[string]markup

func (n notes) take(subject string) markup {
	defer delete(n, subject)
	return n[subject]
}

func comment(b ddl.Block) markup {
	text, _ := asciidoc.Render(b.Text)
	if b.Title != "" {
		text = `<p class="title">` + asciidoc.Inline(b.Title) + "</p>" + text
	}
	return markup(text)
}

// dotted lets a long name wrap between its parts.
func dotted(name string) markup {
	return markup(strings.ReplaceAll(html.EscapeString(name), ".", ".<wbr>"))
}

func remark(r ddl.Remark) markup {
	switch text := markup(asciidoc.Inline(r.Text)); {
	case r.Bad:
		return `<p class="remark"><span class="badge bad">bad</span> ` + text + "</p>"
	case text != "":
		return `<p class="remark">` + text + "</p>"
	}
	return ""
}

// row writes a name with its description, and a cell that says more.
func (p *page) row(name, description string, bad bool, cell, note markup) {
	class := markup("")
	if bad {
		class = ` class="bad"`
	}
	if note != "" {
		cell += `<div class="prose">` + note + "</div>"
	}
	p.printf(`<tr%s><th scope="row"><code>%s</code><small>%s</small></th><td>%s</td></tr>`, class, dotted(name), description, cell)
}

func value(text string) markup {
	if strings.TrimSpace(text) == "" {
		return `<i class="none">empty</i>`
	}
	return markup("<samp>" + html.EscapeString(text) + "</samp>")
}

func (p *page) variables(r *ddl.Report, notes notes) {
	p.printf(`<h3>Variables</h3><table class="items">`)
	for _, l := range r.Vars {
		p.row(l.Name, describe.Variable(l.Name), l.Remark.Bad, value(l.Value)+remark(l.Remark), notes.take(l.Name))
	}
	p.printf(`</table>`)
}

func (p *page) settings(r *ddl.Report) {
	if len(r.Settings) == 0 {
		return
	}
	var names []string
	choices := make(map[string][]ddl.Line)
	for _, l := range r.Settings {
		if choices[l.Name] == nil {
			names = append(names, l.Name)
		}
		choices[l.Name] = append(choices[l.Name], l)
	}
	p.printf(`<h3>Settings</h3><table class="items">`)
	for _, name := range names {
		var cell page
		bad := false
		for _, l := range choices[name] {
			cell.printf(`<li>%s%s</li>`, choice(l.Type), remark(l.Remark))
			bad = bad || l.Remark.Bad
		}
		p.row(name, describe.Variable(name), bad, markup(`<ul class="choices">`+cell.String()+"</ul>"), "")
	}
	p.printf(`</table>`)
}

func choice(t info.Type) markup {
	switch {
	case len(t.Enum) > 0:
		return value(t.Enum[0])
	case len(t.Ranges) > 0:
		return markup(fmt.Sprintf("<samp>%d</samp> to <samp>%d</samp>", t.Ranges[0].Min, t.Ranges[0].Max))
	case t.MaxLen > 0:
		return markup("up to " + english.Count(t.MaxLen, "character"))
	case t.Text:
		return "any text"
	}
	return "a number"
}

func (p *page) commands(r *ddl.Report, notes notes) {
	if len(r.Commands) == 0 {
		return
	}
	p.printf(`<h3>Commands</h3><table class="items">`)
	for _, l := range r.Commands {
		p.row(l.Name, "", l.Remark.Bad, markup(html.EscapeString(describe.Command(l.Name)))+remark(l.Remark), notes.take(l.Name))
	}
	p.printf(`</table>`)
}

// sequence shows the changes after the first TIMER on a time line.
func (p *page) sequence(r *ddl.Report) {
	const most = 200 // a recording of a day has thousands
	steps := r.Script().Steps
	if len(steps) == 1 {
		return
	}
	p.printf(`<h3>Sequence</h3><table class="items steps">`)
	var at time.Duration
	for i, step := range steps[1:min(len(steps), most+1)] {
		at += steps[i].Wait
		p.printf(`<tr><th scope="row">%s</th><td>`, at.String())
		for _, c := range step.Changes {
			p.printf(`<div><code>%s</code> %s</div>`, dotted(cmp.Or(c.Name, "ALARM")), value(c.Value))
		}
		p.printf(`</td></tr>`)
	}
	p.printf(`</table>`)
	if left := len(steps) - 1 - most; left > 0 {
		p.printf(`<p>The file has %s.</p>`, english.Count(left, "more step"))
	}
}

// listing shows preformatted text. For some kinds the title is a UPS's name, or else a first comment.
func (p *page) listing(b ddl.Block) {
	heading, text := markup(asciidoc.Inline(cmp.Or(b.Title, "Listing"))), strings.Join(b.Text, "\n")
	isName := b.Title != "" && !strings.ContainsAny(b.Title, " \t")
	lead := func(withName string) {
		if isName {
			text = withName + text
		} else if b.Title != "" {
			text = "# " + b.Title + "\n" + text
		}
	}
	switch b.Tag {
	case "UPSCONF":
		section := "[" + b.Title + "]\n"
		if heading = "Configuration in <code>ups.conf</code>"; strings.Contains("\n"+text, "\n[") {
			section = ""
		}
		lead(section)
	case "FIXME:UPSRW":
		heading = "Settings, as <code>upsrw</code> lists them"
		lead("$ upsrw " + b.Title + "\n")
	case "FIXME:UPSCMD":
		heading = "Commands, as <code>upscmd</code> lists them"
		lead("$ upscmd -l " + b.Title + "\n")
	case "LSUSB":
		heading = "USB details: " + markup(asciidoc.Inline(cmp.Or(b.Title, "`lsusb`")))
	case "LOGS":
		heading = markup(asciidoc.Inline(cmp.Or(b.Title, "Log")))
	}
	p.printf("<h3>%s</h3><pre tabindex=\"0\">\n%s</pre>", heading, text)
}
