package conf

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Line is one logical line of a file, split into words. It is never empty.
type Line struct {
	Pos   Pos
	Words []string
}

// lex splits decoded text into lines of words. Blanks separate words, double
// quotes and backslashes join them, a backslash before a newline joins lines,
// a bare = is a word and a bare # starts a comment.
func lex(file, text string) ([]Line, Problems) {
	lx := lexer{text: text, at: Pos{File: file, Line: 1}}
	var lines []Line
	for lx.text != "" {
		if line := lx.line(); len(line.Words) > 0 {
			lines = append(lines, line)
		}
	}
	return lines, lx.problems
}

// lexFile reads, decodes and splits a file.
func lexFile(path string) ([]Line, Problems, error) {
	data, err := ReadFile(path)
	if err != nil {
		return nil, nil, err
	}
	text, err := Decode(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	lines, problems := lex(path, text)
	if legacy := !utf8.Valid(data) && !slices.Contains(data, 0); legacy {
		if i := slices.IndexFunc(lines, func(l Line) bool { return slices.ContainsFunc(l.Words, garbled) }); i >= 0 {
			problems.Addf(lines[i].Pos, Note, "this line seems to be in a code page other than Windows-1252, and is misread; save the file as UTF-8")
		}
	}
	return lines, problems, nil
}

// garbled reports whether text that was read as Windows-1252 has a run that
// its languages do not write: four high characters, or two that are not both letters.
func garbled(word string) bool {
	for run := range strings.FieldsFuncSeq(word, func(r rune) bool { return r < utf8.RuneSelf }) {
		n := utf8.RuneCountInString(run)
		if n > 3 || n > 1 && strings.ContainsFunc(run, func(r rune) bool {
			return !unicode.IsLetter(r) && !strings.ContainsRune("‘’“”„«»¿¡–…", r)
		}) {
			return true
		}
	}
	return false
}

type lexer struct {
	text     string // what is left
	at       Pos
	problems Problems
}

const (
	endOfText    = -1
	openingCurly = "“„”"
	closingCurly = "”“"
)

func (lx *lexer) peek() rune {
	if lx.text == "" {
		return endOfText
	}
	r, _ := utf8.DecodeRuneInString(lx.text)
	return r
}

func (lx *lexer) next() rune {
	r := lx.peek()
	_, size := utf8.DecodeRuneInString(lx.text)
	lx.text = lx.text[size:]
	if r == '\n' {
		lx.at.Line++
	}
	return r
}

func (lx *lexer) line() Line {
	line := Line{Pos: lx.at}
	for {
		switch r := lx.peek(); {
		case r == endOfText, r == '\n':
			lx.next()
			return line
		case r <= ' ':
			lx.next()
		case lx.continuation():
		case r == '#':
			for lx.peek() != '\n' && lx.peek() != endOfText {
				lx.next()
			}
		case r == '=':
			line.Words = append(line.Words, string(lx.next()))
		case r == '"':
			line.Words = append(line.Words, lx.quoted(`"`))
		case strings.ContainsRune(openingCurly, r):
			// Read as the writer meant, so that a pasted SHUTDOWNCMD still works.
			lx.problems.Addf(lx.at, Broken, `curly quotes (“ ”) are not quotes here; retype them as plain " marks`)
			line.Words = append(line.Words, lx.quoted(closingCurly+`"`))
		default:
			if r == '‘' {
				lx.problems.Addf(lx.at, Broken, `curly quotes (‘ ’) are not quotes here; retype them as plain " marks`)
				line.Words = append(line.Words, lx.quoted("’"))
			} else {
				line.Words = append(line.Words, lx.bare())
			}
		}
	}
}

// continuation skips a backslash that ends its line.
func (lx *lexer) continuation() bool {
	rest, ok := strings.CutPrefix(lx.text, "\\\n")
	if ok {
		lx.text = rest
		lx.at.Line++
	}
	return ok
}

func (lx *lexer) bare() string {
	return lx.collect(func(r rune) bool { return r <= ' ' || r == '#' || r == '=' })
}

// quoted ends at the line's end at the latest. C NUT reads on, so that one
// missing quote silently swallows the directives that follow.
func (lx *lexer) quoted(closers string) string {
	start := lx.at
	lx.next()
	word := lx.collect(func(r rune) bool { return r == '\n' || r == endOfText || strings.ContainsRune(closers, r) })
	switch {
	case lx.peek() != '\n' && lx.peek() != endOfText:
		lx.next()
	case strings.ContainsAny(word, closingCurly):
		lx.problems.Addf(start, Broken, `a curly quote (”) does not close a string; retype it as a plain " mark`)
		word = strings.TrimRight(word, closingCurly+" ")
	default:
		lx.problems.Addf(start, Broken, `a quote is left open; add " at the end of the value`)
	}
	return word
}

func (lx *lexer) collect(stop func(rune) bool) string {
	var word strings.Builder
	for !stop(lx.peek()) {
		if lx.continuation() {
			continue
		}
		r := lx.next()
		if r == '\\' && lx.text != "" {
			r = lx.next()
		}
		word.WriteRune(r)
	}
	return word.String()
}

// Quote returns a value as it must be written in a file to be read back as one word.
func Quote(value string) string {
	if value != "" && !strings.ContainsAny(value, " \t\n\"\\#=‘"+openingCurly) {
		return value
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, `#`, `\#`, "\n", " ").Replace(value) + `"`
}
