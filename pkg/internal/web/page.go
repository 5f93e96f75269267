package web

import (
	"cmp"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html"
	"net/http"
	"strings"

	"nut/pkg/version"
)

//go:embed assets
var assets embed.FS

// asset returns the named files, joined.
func asset(names ...string) string {
	var text strings.Builder
	for _, name := range names {
		data, _ := assets.ReadFile("assets/" + name) // they are built in
		text.Write(data)
	}
	return text.String()
}

// A page is one document that needs no other, so it works under any path and as CGI.
type page struct {
	mode  mode
	title string
}

// A mode tells the page's script which program serves it.
type mode string

const (
	modeServer   mode = "server"
	modeUpsstats mode = "upsstats"
	modeUpsset   mode = "upsset"
)

func hashOf(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

func (p page) write(w http.ResponseWriter, readings []reading) {
	style, script := asset("style.css"), asset("dom.js", "words.js", "flow.js", "chart.js", "views.js", "orders.js", "main.js")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; script-src "+hashOf(script)+"; style-src "+hashOf(style)+
		"; img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
	write(w, http.StatusOK, "text/html; charset=utf-8", []byte(strings.NewReplacer(
		"@mode@", string(p.mode), "@title@", escape(p.title), "@version@", version.Number,
		"@style@", style, "@script@", script, "@plain@", plainView(readings),
	).Replace(asset("index.html"))))
}

func escape(text string) string { return html.EscapeString(strings.ToValidUTF8(text, "?")) }

// plainView is for a browser without scripts, as on a rescue system.
func plainView(readings []reading) string {
	var b strings.Builder
	for _, r := range readings {
		fmt.Fprintf(&b, "<h2>%s</h2><p>%s</p>\n", escape(r.Name), escape(r.Desc))
		if !r.Fresh() {
			fmt.Fprintf(&b, "<p>No current data: %s</p>\n", escape(cmp.Or(r.problem, r.State().String())))
			continue
		}
		b.WriteString("<table>\n")
		for v := range r.Vars() {
			fmt.Fprintf(&b, "<tr><th>%s</th><td>%s</td></tr>\n", escape(v.Name), escape(v.Value))
		}
		b.WriteString("</table>\n")
	}
	return b.String()
}
