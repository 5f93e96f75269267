package site

import (
	"html"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"nut/pkg/ddl/library"
	"nut/pkg/internal/describe"
	"nut/pkg/internal/testenv"
)

// build writes the site of a library, checks every link, and returns its folder and pages.
func build(t *testing.T, dir string) (out string, pages map[string]string) {
	t.Helper()
	log, _ := testenv.Log(t)
	devices, err := library.Load(dir, log)
	testenv.Must(t, err)
	out, pages = t.TempDir(), make(map[string]string)
	testenv.Must(t, Write(out, devices, io.Discard))
	paths, _ := filepath.Glob(out + "/devices/*/*.html")
	if len(paths) != len(devices) {
		t.Errorf("%d devices have %d pages", len(devices), len(paths))
	}
	links := regexp.MustCompile(`(?:href|src)="([^"#]*)`)
	for _, path := range append(paths, out+"/index.html") {
		data, err := os.ReadFile(path)
		testenv.Must(t, err)
		pages[strings.TrimPrefix(path, out+"/")] = string(data)
		for _, link := range links.FindAllStringSubmatch(string(data), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), link[1])); err != nil && !strings.HasPrefix(link[1], "http") && link[1] != "data:," {
				t.Errorf("%s: %v", path, err)
			}
		}
		if strings.Contains(string(data), "%!") {
			t.Errorf("%s has a formatting error", path)
		}
	}
	return out, pages
}

func TestDevicePage(t *testing.T) {
	dir := t.TempDir()
	testenv.WriteFile(t, dir, "A/A__M_1__megatec__2.0__01.dev", `ups.load: 0	#BAD: *stuck*
#RW:ups.load:RANGE:"1" "9"
#CMD:load.off	#COMMENT: slow
# load.off:COMMENT
# Takes _ages_.
# load.off:EOC
# gone.away:COMMENT
# Still shown.
# gone.away:EOC
# DEVICE:SUPPORT-LEVEL:7
# DEVICE:URL:VENDOR: link:https://a.example[Maker]
# DEVICE:COMMENT-BLOCK:UPSCONF: myups
# port = auto
# DEVICE:EOC
`)
	testenv.WriteFile(t, dir, "A/A__M_1__megatec__2.0__01.seq", "ups.load: 0\nTIMER 60\nups.load: 1\nTIMER 30\nups.load: 2\n")
	testenv.WriteFile(t, dir, "A/A__M+1__d__2.0__01.dev", "ups.load: 5\n")
	_, pages := build(t, dir)
	page := pages["devices/a/M_1.html"] + pages["devices/a/M_1~2.html"]
	for _, want := range []string{
		"2 reports", html.EscapeString(describe.Variable("ups.load")) + "</small>", "<code>nutdrv_qx</code>", `<tr class="bad">`, "<strong>stuck</strong>", "<samp>1</samp> to <samp>9</samp>",
		"slow", "Takes <em>ages</em>.", "Still shown.", "support 7/10", ">Maker</a>", "[myups]\nport = auto", "1m30s", "<samp>5</samp>",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %s", want)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	const text = `"><x-y>`
	dir := t.TempDir()
	testenv.WriteFile(t, dir, strings.ReplaceAll("@__@__@__@__01.dev", "@", text), strings.ReplaceAll(`ups.mfr: @ #BAD: @
driver.name: @
<x-y>.b: 1
#RW:<x-y>.b:ENUM:"<x-y>" #COMMENT @
#CMD:<x-y>
# <x-y>:COMMENT: @
# @
# <x-y>:EOC
# DEVICE:URL: javascript:f()
# DEVICE:URL: https://a.example/@
# DEVICE:COMMENT-BLOCK:LOGS: @
# </pre>@
# DEVICE:EOC
TIMER 1
ALARM @
`, "@", text))
	testenv.WriteFile(t, dir, "unnamed.dev", "ups.mfr: ../..\nups.model: ../../up\n")
	_, pages := build(t, dir)
	for name, page := range pages {
		if strings.Contains(page, "<x-y") || strings.Contains(page, `href="javascript`) {
			t.Errorf("%s holds a report's text as markup:\n%s", name, page)
		}
	}
	if !strings.Contains(pages["index.html"], html.EscapeString(text)) {
		t.Error("the text is missing from the index")
	}
}
