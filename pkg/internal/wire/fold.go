package wire

import (
	"strings"
	"unicode"
)

// latinBases holds the plain letter for each of U+00C0 to U+017F.
const latinBases = "" +
	"AAAAAA?CEEEEIIIIDNOOOOOxOUUUUYT?aaaaaa?ceeeeiiiidnooooo/ouuuuyty" +
	"AaAaAaCcCcCcCcDdDdEeEeEeEeEeGgGgGgGgHhHhIiIiIiIiIiIiJjKkkLlLlLlL" +
	"lLlNnNnNn?NnOoOoOo??RrRrRrSsSsSsSsTtTtTtUuUuUuUuUuUuWwYyYZzZzZzs"

// Fold turns text into printable ASCII, which is all that many clients decode.
// Accents go (Büro becomes Buro), control characters go, and the rest becomes "?".
func Fold(text string) string {
	if IsASCII(text) {
		return text
	}
	var b strings.Builder
	for _, r := range text {
		b.WriteString(foldRune(r))
	}
	return b.String()
}

func foldRune(r rune) string {
	if plain := spelled(r); plain != "" {
		return plain
	}
	switch {
	case unicode.IsSpace(r):
		return " "
	case !unicode.IsGraphic(r), unicode.Is(unicode.Mn, r), r == '°':
		return ""
	case r <= '~':
		return string(r)
	case 0xC0 <= r && r < 0x180:
		return latinBases[r-0xC0 : r-0xC0+1]
	}
	return "?"
}

func spelled(r rune) string {
	switch r {
	case 'ß':
		return "ss"
	case 'Æ':
		return "AE"
	case 'æ':
		return "ae"
	case 'Œ':
		return "OE"
	case 'œ':
		return "oe"
	case 'µ':
		return "u"
	case '‘', '’':
		return "'"
	case '“', '”', '„':
		return `"`
	case '–', '—', '−':
		return "-"
	case '…':
		return "..."
	case '®':
		return "(R)"
	case '™':
		return "(TM)"
	}
	return ""
}
