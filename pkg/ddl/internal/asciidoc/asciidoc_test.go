package asciidoc

import (
	"html"
	"regexp"
	"strings"
	"testing"
)

func TestInline(t *testing.T) {
	for text, want := range map[string]string{
		"_At least_ *now* **b**old":          "<em>At least</em> <strong>now</strong> <strong>b</strong>old",
		"`a_b *c*` +0+ 'x.y' don't, won't":   "<code>a_b *c*</code> <code>0</code> <em>x.y</em> don&#39;t, won&#39;t",
		"A__b__c_d__01.dev 2 * 3 * 4 + 1":    "A__b__c_d__01.dev 2 * 3 * 4 + 1",
		`\*plain* m^2^ ~30s or ~40s`:         "*plain* m<sup>2</sup> ~30s or ~40s",
		"a +\nb":                             "a<br>\nb",
		"<b>&amp; +++<i>+++ pass:[<u>]":      "&lt;b&gt;&amp;amp; &lt;i&gt; &lt;u&gt;",
		"(see http://a.example/x_y_?a&b).":   `(see <a href="http://a.example/x_y_?a&amp;b">http://a.example/x_y_?a&amp;b</a>).`,
		"link:https://a.example[the *page*]": `<a href="https://a.example">the <strong>page</strong></a>`,
		"image:https://a.example/a.png[pic]": `<a href="https://a.example/a.png">pic</a>`,
		"link:javascript:f()[x] ftp://a":     "link:javascript:f()[x] ftp://a",
		`http://a.example/"title="x`:         `<a href="http://a.example/">http://a.example/</a>&#34;title=&#34;x`,
	} {
		if got := strings.ReplaceAll(Inline(text), ` rel="nofollow noreferrer"`, ""); got != want {
			t.Errorf("%q gives\n%s, want\n%s", text, got, want)
		}
	}
}

func TestBlocks(t *testing.T) {
	for text, want := range map[string]string{
		"a\n\n// unseen\nb":                     "<p>a</p><p>b</p>",
		"Log:\n----\n*<x>*\n----":               "<p>Log:</p><pre>*&lt;x&gt;*</pre>",
		"++++\n<hr>\n++++":                      "<pre>&lt;hr&gt;</pre>",
		"  as typed":                            "<pre>  as typed</pre>",
		"[ups]\nx":                              "<p>[ups]x</p>",
		"include::/a/file[]":                    "<p>include::/a/file[]</p>",
		"NOTE: mind":                            `<aside class="note"><p class="title">Note</p><p>mind</p></aside>`,
		".Title\n[TIP]\n====\n--\nx\n--\n====":  `<p class="title">Title</p><aside class="tip"><p class="title">Tip</p><p>x</p></aside>`,
		"[quote, Manual]\n____\nx\n____":        "<blockquote><p>x</p><cite>Manual</cite></blockquote>",
		"* a\n** b\n\n* c\n+\n----\nd\n----\ne": "<ul><li>a<ul><li>b</li></ul></li><li>c<pre>d</pre></li></ul><p>e</p>",
		"1. a\n2. b":                            "<ol><li>a</li><li>b</li></ol>",
		"term::\nmeaning\nsub::: x":             "<dl><dt>term</dt><dd>meaning<dl><dt>sub</dt><dd>x</dd></dl></dd></dl>",
		"|===\n|A |B\n\n|1\n|2\\|3\n|===":       "<table><tr><th>A</th><th>B</th></tr><tr><td>1</td><td>2|3</td></tr></table>",
		"[cols=\"2*\"]\n|===\n|a\n|b\n|c\n|===": "<table><tr><td>a</td><td>b</td></tr><tr><td>c</td></tr></table>",
	} {
		got, faults := Render(strings.Split(text, "\n"))
		if got = strings.ReplaceAll(got, "\n", ""); got != want || faults != nil {
			t.Errorf("%q gives %v and\n%s, want\n%s", text, faults, got, want)
		}
	}
}

func TestForbiddenMarkupIsShownAndReported(t *testing.T) {
	for text, want := range map[string]string{"== kept": "sections", "a;; kept": "semicolons", "--\nkept\n--": "open block", "----\nkept": "never closed"} {
		got, faults := Render(strings.Split("first\n\n"+text, "\n"))
		if len(faults) != 1 || faults[0].Line != 2 || !strings.Contains(faults[0].Message, want) || !strings.Contains(got, "kept") {
			t.Errorf("%q gives %v and %s", text, faults, got)
		}
	}
}

// Work that grew with the square of the length would run into the test's time limit.
func TestLongUnclosedMarkup(t *testing.T) {
	for _, unit := range []string{"*a ", "http://a[ ", "^a ", "* a\n+\n", "====\n****\n"} {
		if got, _ := Render(strings.Split(strings.Repeat(unit, 30_000), "\n")); got == "" {
			t.Errorf("%q gives nothing", unit)
		}
	}
}

func FuzzRender(f *testing.F) {
	f.Add("* _a_ `b`\n+\n====\nx:: link:https://a[*b*]\n====\n|===\n|a\n|===\n[quote,x]\n> y")
	tags := regexp.MustCompile(`<(/?)([a-z]+)(?: class="[a-z]+"| href="(?i:https?)://[^"<>]+" rel="nofollow noreferrer")?>`)
	known := " p a em strong code mark sup sub pre aside blockquote cite ul ol li dl dt dd table tr th td "
	f.Fuzz(func(t *testing.T, text string) {
		out, _ := Render(strings.Split(text, "\n"))
		var open []string
		for _, tag := range tags.FindAllStringSubmatch(out, -1) {
			switch name := tag[2]; {
			case name == "br", name == "hr":
			case tag[1] == "" && strings.Contains(known, " "+name+" "):
				open = append(open, name)
			case tag[1] == "/" && len(open) > 0 && open[len(open)-1] == name:
				open = open[:len(open)-1]
			default:
				t.Fatalf("%s is out of place in %s", tag[0], out)
			}
		}
		if rest := tags.ReplaceAllString(out, ""); len(open) > 0 || html.EscapeString(html.UnescapeString(rest)) != rest {
			t.Fatalf("text has become markup in %s", out)
		}
	})
}
