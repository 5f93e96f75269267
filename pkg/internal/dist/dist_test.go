package main

import (
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/testenv"
)

func TestMarkdown(t *testing.T) {
	for text, want := range map[string]string{
		".dot and\n'quote' \\n é":               `.PP|\&.dot and \(aqquote\(aq \en \[u00E9]`,
		"`-x` **`a` b** *c* 2*3*4":              `.PP|\fB\-x\fR \fB\fBa b\fR \fIc\fR 2*3*4`,
		"## A\n### B":                           `.SH "A"|.SS "B"`,
		"- a\n  b\n2. c":                        `.IP \(bu 2|a b|.IP 2. 4|c`,
		"```sh\n# a\n\n.b\n```":                 `.PP|.RS 4|.nf|\&# a|\&|\&\&.b|.fi|.RE`,
		"[a](x.md) [x](x.md) [b](https://c.d/)": `.PP|a (see \fBx(7)\fR) \fBx(7)\fR b <https://c.d/>`,
		"| K | Default | Meaning |\n|-|-|-|\n| a\\|b | 1 | c |\n| d | | e |": `.TP|\&a|b|Default: 1|.br|c|.br|.TP|\&d|e|.br`,
	} {
		var p page
		p.markdown(strings.Split(text, "\n"), 2, func(string) string { return "x(7)" })
		if got := strings.ReplaceAll(p.body.String(), "\n", "|"); got != `.SH "DESCRIPTION"|`+want+"|" {
			t.Errorf("%q gave\n%s, want\n%s", text, got, want)
		}
	}
}

func TestPagesComeFromHelpAndDocs(t *testing.T) {
	files, err := shared(fstest.MapFS{
		"configuration.md":  {Data: []byte("# Files\n## `upsd.conf` and upsd.users\nServing.\n```\n## ups.conf\n```\n### Ports\n## upsmon.conf\nWatching.\n## Other\nRest.")},
		"drivers/bcmxcp.md": {Data: []byte("# bcmxcp and bcmxcp_usb\nSee [files](../configuration.md#other).")},
	}, time.Unix(0, 0))
	testenv.Must(t, err)
	texts := make(map[string]string)
	for _, f := range files {
		texts[f.path] = strings.ReplaceAll(string(f.data), `\-`, "-")
	}
	for path, parts := range map[string][]string{
		"man/man8/nut.8":                  {"nut-run(8)", "upsrw(8)", "nut-configuration(7)", "upsmon.conf(5)", "usbhid-ups(8)"},
		"man/man8/nut-ddl-lint.8":         {"nut ddl lint PATH"},
		"man/man8/upsrw.8":                {`\fBupsrw [flags]`, "--password-file file", "read the password"},
		"man/man8/upsc.8":                 {"nut-client.8"},
		"man/man8/bcmxcp_usb.8":           {"nut-configuration(7)", "shutdown_delay"},
		"man/man5/upsd.conf.5":            {"Serving.", `.SH "PORTS"` + "\n" + `.SH "SEE ALSO"`},
		"man/man5/upsd.users.5":           {"upsd.conf.5"},
		"man/man5/upsmon.conf.5":          {"Watching.\n" + `.SH "SEE ALSO"`},
		"bash-completion/completions/nut": {"__start_nut"},
	} {
		hosttest.Contains(t, texts[path], parts...)
	}
	if texts["man/man5/ups.conf.5"] != "" {
		t.Error("a comment in an example became a page")
	}
	if _, err := shared(fstest.MapFS{"a.md": {Data: []byte("text")}}, time.Time{}); err == nil || !strings.Contains(err.Error(), "docs/a.md:1") {
		t.Errorf("a page with no title gave %v", err)
	}
}

func TestBudget(t *testing.T) {
	editions, err := parseEditions("full=2 minimal=1")
	testenv.Must(t, err)
	data := make([]byte, 2*mebibyte+1)
	for _, c := range []struct {
		binary
		fits bool
	}{
		{binary{measured, editions[0], data[1:]}, true},
		{binary{measured, editions[0], data}, false},
		{binary{measured, editions[1], data[:mebibyte+1]}, false},
		{binary{"linux/mipsle", editions[0], data}, true},
	} {
		if err := c.checkSize(); (err == nil) != c.fits {
			t.Errorf("%s of %d bytes gave %v", c.name(), len(c.data), err)
		}
	}
}

func TestAModuleWithoutALicenceIsRefused(t *testing.T) {
	dir := t.TempDir()
	testenv.WriteFile(t, dir, "license.go", "package a")
	if notices, err := noticesIn(dir); err == nil {
		t.Errorf("got %v", notices)
	}
}
