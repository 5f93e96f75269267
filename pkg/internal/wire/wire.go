// Package wire is the line format that NUT's network and driver protocols share.
package wire

import (
	"bufio"
	"errors"
	"strings"
)

// ErrTooLong reports a line that does not fit the reader's buffer.
var ErrTooLong = errors.New("line too long")

// ReadLine returns the next line without its newline. The reader's size is the limit.
func ReadLine(r *bufio.Reader) (string, error) {
	line, err := r.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return "", ErrTooLong
	}
	if err != nil {
		return "", err
	}
	return string(line[:len(line)-1]), nil
}

// Split appends the words of a line to words. Blanks separate them, quotes and
// backslashes join them, a bare = is a word and a bare # ends the line. Bytes
// outside printable ASCII are dropped, as C NUT drops them. The result is
// false if a quote is left open.
func Split(words []string, line string) ([]string, bool) {
	for i := 0; i < len(line); {
		switch c := line[i]; {
		case blank(c):
			i++
		case c == '#':
			return words, true
		case c == '=':
			words = append(words, "=")
			i++
		case c == '"':
			end := scan(line, i+1, func(c byte) bool { return c == '"' })
			if end == len(line) {
				return words, false
			}
			words = append(words, unescape(line[i+1:end]))
			i = end + 1
		default:
			end := scan(line, i, func(c byte) bool { return blank(c) || c == '#' || c == '=' })
			words = append(words, unescape(line[i:end]))
			i = end
		}
	}
	return words, true
}

func blank(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

func printable(c byte) bool { return ' ' <= c && c <= '~' }

func scan(line string, i int, stop func(byte) bool) int {
	for ; i < len(line) && !stop(line[i]); i++ {
		if line[i] == '\\' {
			i++
		}
	}
	return min(i, len(line))
}

func unescape(word string) string {
	if IsASCII(word) && !strings.Contains(word, `\`) {
		return word
	}
	out := make([]byte, 0, len(word))
	for i := 0; i < len(word); i++ {
		if word[i] == '\\' {
			i++
		}
		if i < len(word) && printable(word[i]) {
			out = append(out, word[i])
		}
	}
	return string(out)
}

// AppendQuoted appends text as one quoted word of printable ASCII.
func AppendQuoted(b []byte, text string) []byte {
	text = Fold(text)
	b = append(b, '"')
	for i := range len(text) {
		if c := text[i]; c == '"' || c == '\\' || c == '#' {
			b = append(b, '\\')
		}
		b = append(b, text[i])
	}
	return append(b, '"')
}

// Quote returns text as one quoted word.
func Quote(text string) string { return string(AppendQuoted(nil, text)) }

// Word returns text bare if that reads back as one word, and quoted otherwise.
func Word(text string) string {
	if text != "" && IsASCII(text) && !strings.ContainsAny(text, ` "\#=`) {
		return text
	}
	return Quote(text)
}

// IsASCII reports whether text is all printable ASCII.
func IsASCII(text string) bool {
	for i := range len(text) {
		if !printable(text[i]) {
			return false
		}
	}
	return true
}

// Strip drops what is not printable ASCII. C NUT does so to names and
// passwords, so ours must be compared and sent the same way.
func Strip(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return -1
		}
		return r
	}, text)
}
