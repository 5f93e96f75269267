package asciidoc

import (
	"html"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Inline renders the markup that a sentence can hold.
func Inline(text string) string { return inline(text, 0, true) }

// WebAddress reports whether a link may be made to target.
func WebAddress(target string) bool {
	scheme, rest, _ := strings.Cut(target, "://")
	return (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https")) && rest != "" && rest[0] != '/' &&
		!strings.ContainsFunc(rest, func(r rune) bool { return r <= ' ' || r == 0x7f })
}

// A span is one kind of marked text.
type span struct {
	open, shut    string
	before, after string // the HTML around it
	anywhere      bool   // it may begin and end within a word
	literal       bool   // it holds no other markup
}

// spans lists the marks, the longer first. Passthroughs are shown as text, never as HTML.
var spans = [...]span{
	{"+++", "+++", "", "", true, true},
	{"pass:[", "]", "", "", true, true},
	{"$$", "$$", "", "", true, true},
	{"**", "**", "<strong>", "</strong>", true, false},
	{"__", "__", "<em>", "</em>", false, false}, // reports' file names are full of these
	{"++", "++", "<code>", "</code>", true, false},
	{"`++", "++'", "‘<code>", "</code>’", false, false},
	{"``", "''", "“", "”", false, false},
	{"``", "``", "<code>", "</code>", true, true},
	{"*", "*", "<strong>", "</strong>", false, false},
	{"_", "_", "<em>", "</em>", false, false},
	{"'", "'", "<em>", "</em>", false, false},
	{"`", "`", "<code>", "</code>", false, true},
	{"+", "+", "<code>", "</code>", false, true},
	{"#", "#", "<mark>", "</mark>", false, false},
	{"^", "^", "<sup>", "</sup>", true, true},
	{"~", "~", "<sub>", "</sub>", true, true},
}

type sentence struct {
	text  string
	depth int
	links bool
	out   strings.Builder
	// unshut notes the marks that the rest of the text never closes, so that each is sought once.
	unshut    [len(spans)]bool
	noBracket bool
}

func inline(text string, depth int, links bool) string {
	if depth > maxDepth {
		return html.EscapeString(text)
	}
	s := sentence{text: text, depth: depth, links: links}
	plain := 0 // where the text not yet written begins
	for i := 0; i < len(text); {
		markup, n := s.markupAt(i)
		if n == 0 {
			i++
			continue
		}
		s.out.WriteString(html.EscapeString(text[plain:i]))
		s.out.WriteString(markup)
		i += n
		plain = i
	}
	return s.out.String() + html.EscapeString(text[plain:])
}

// markupAt returns the HTML for markup that begins at i, and the length it replaces.
func (s *sentence) markupAt(i int) (string, int) {
	const marks = "+$*_`'#^~"
	rest := s.text[i:]
	switch c := rest[0]; {
	case c == '\\' && len(rest) > 1 && strings.IndexByte(marks, rest[1]) >= 0:
		return html.EscapeString(rest[1:2]), 2
	case strings.HasPrefix(rest, " +\n"):
		return "<br>\n", 3
	case (c == 'h' || c == 'H' || c == 'l' || c == 'i') && s.links && !wordBefore(s.text, i):
		return s.link(rest)
	case c != 'p' && strings.IndexByte(marks, c) < 0:
		return "", 0
	}
	for k, sp := range &spans {
		if !strings.HasPrefix(rest, sp.open) || s.unshut[k] || !sp.anywhere && wordBefore(s.text, i) {
			continue
		}
		body := rest[len(sp.open):]
		if body == "" || !sp.anywhere && isSpace(body[0]) || body[0] == sp.shut[0] {
			continue
		}
		end := sp.end(body)
		if s.unshut[k] = end < 0; end < 0 {
			continue
		}
		inner := body[:end]
		switch {
		case (sp.open == "^" || sp.open == "~") && strings.ContainsAny(inner, " \n"):
			continue
		case sp.literal:
			inner = html.EscapeString(inner)
		default:
			inner = inline(inner, s.depth+1, s.links)
		}
		return sp.before + inner + sp.after, len(sp.open) + end + len(sp.shut)
	}
	return "", 0
}

// end returns where the closing mark is, or -1.
func (sp span) end(body string) int {
	for from := 1; from < len(body); {
		i := strings.Index(body[from:], sp.shut)
		if i < 0 {
			break
		}
		i += from
		next, _ := utf8.DecodeRuneInString(body[i+len(sp.shut):])
		if sp.anywhere || !isSpace(body[i-1]) && !isWord(next) {
			return i
		}
		from = i + 1
	}
	return -1
}

// link reads an address, perhaps after link: or image: and before [text]. An
// image becomes a link too, so that reading a page fetches nothing.
func (s *sentence) link(text string) (string, int) {
	rest := text
	for _, macro := range []string{"link:", "image::", "image:"} {
		rest = strings.TrimPrefix(rest, macro)
	}
	if !WebAddress(rest[:min(len(rest), len("https://")+1)]) {
		return "", 0
	}
	end := strings.IndexFunc(rest, func(r rune) bool { return r <= ' ' || strings.ContainsRune("[<>\"`\x7f", r) })
	if end < 0 {
		end = len(rest)
	}
	target, label, used := rest[:end], "", 0
	if strings.HasPrefix(rest[end:], "[") && !s.noBracket {
		shut := strings.IndexByte(rest[end:], ']')
		if s.noBracket = shut < 0; shut > 0 {
			label, used = inline(rest[end+1:end+shut], s.depth+1, false), end+shut+1
		}
	}
	if used == 0 {
		if target = strings.TrimRight(target, ".,;:!?'*"); !strings.Contains(target, "(") {
			target = strings.TrimRight(target, ").,")
		}
		used = len(target)
	}
	if !WebAddress(target) {
		return "", 0
	}
	if label == "" {
		label = html.EscapeString(target)
	}
	return `<a href="` + html.EscapeString(target) + `" rel="nofollow noreferrer">` + label + "</a>", len(text) - len(rest) + used
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\n' }

func isWord(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

func wordBefore(text string, i int) bool {
	r, _ := utf8.DecodeLastRuneInString(text[:i])
	return isWord(r)
}
