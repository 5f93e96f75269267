package ddl

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
)

const (
	blanks = " \t"
	// Four times NUT's limit, which leaves room for what people type but not for a line that no client could read.
	longestText = 4 * LongestValue
)

// parseLine reads one decoded line. With an error, the line is either Invalid or a safe guess.
func parseLine(source string) (Line, error) {
	l, err := classify(source)
	if len(l.Value) > longestText || len(l.Type.Enum) > 0 && len(l.Type.Enum[0]) > longestText {
		return invalid("the value is longer than %d bytes; shorten it", longestText)
	}
	return l, err
}

func classify(source string) (Line, error) {
	text := strings.TrimLeft(source, blanks)
	// The .nds form of the format declares settings and commands without the hash.
	declaration := strings.TrimPrefix(text, "#")
	if rest, ok := strings.CutPrefix(declaration, "RW:"); ok {
		return parseSetting(rest)
	}
	if rest, ok := strings.CutPrefix(declaration, "CMD:"); ok {
		return parseCommand(rest)
	}
	if text == "" {
		return Line{Kind: Blank}, nil
	}
	if text[0] == '#' {
		return Line{Kind: Comment}, nil
	}
	word, rest := text, ""
	if i := strings.IndexAny(text, blanks+":"); i >= 0 {
		word, rest = text[:i], text[i:]
	}
	switch {
	case strings.EqualFold(word, "TIMER"):
		return parseTimer(strings.TrimPrefix(rest, ":"))
	case word == "ALARM":
		value, remark := parseValue(strings.Trim(strings.TrimPrefix(rest, ":"), blanks))
		return Line{Kind: Alarm, Value: value, Remark: remark}, nil
	}
	return parseVariable(word, rest)
}

func invalid(format string, args ...any) (Line, error) {
	return Line{Kind: Invalid}, fmt.Errorf(format, args...)
}

// validName reports whether a variable or command of this name can be written and served.
func validName(name string) bool {
	const longest = 128
	return name != "" && len(name) <= longest && !strings.ContainsFunc(name, func(r rune) bool {
		return r <= ' ' || r > '~' || strings.ContainsRune(`"\#=:`, r)
	})
}

func parseVariable(name, rest string) (Line, error) {
	text, colon := strings.CutPrefix(strings.TrimLeft(rest, blanks), ":")
	// A pasted prompt or "Error: Data stale" must not become a variable.
	plausible := validName(name) && (strings.Contains(strings.Trim(name, "."), ".") || colon && 'a' <= name[0] && name[0] <= 'z')
	if !plausible || !colon && strings.HasPrefix(text, "=") {
		return invalid(`this line is not understood; write "name: value", "TIMER seconds" or "ALARM text", or put # in front of it`)
	}
	l := Line{Kind: Variable, Name: name}
	l.Value, l.Remark = parseValue(strings.TrimPrefix(text, " "))
	if before, _, found := strings.Cut(l.Value, "#"); found && name == "ups.status" {
		l.Value = strings.TrimRight(before, blanks) // a word of a comment must never count as a flag
	}
	if !colon {
		return l, fmt.Errorf("%s lacks its colon; write %q", name, name+": "+l.Value)
	}
	return l, nil
}

// parseValue takes a value as upsc printed it, padding and all. Only a value
// that is one quoted string loses its quotes, as people write them for C NUT.
func parseValue(text string) (string, Remark) {
	if value, rest, ok := unquote(strings.TrimLeft(text, blanks)); ok {
		if remark, ok := parseTail(rest); ok {
			return value, remark
		}
	}
	for i := range len(text) {
		if text[i] != '#' {
			continue
		}
		remark, marked := parseRemark(text[i:])
		if marked || startsComment(text, i) {
			return trimTabs(strings.TrimRight(text[:i], blanks)), remark
		}
	}
	return trimTabs(text), Remark{}
}

// startsComment tells "100 # full" from "####" and "Unknown #BC1200".
func startsComment(text string, i int) bool {
	if i > 0 && text[i-1] == '\t' {
		return true
	}
	return (i == 0 || text[i-1] == ' ') && strings.HasPrefix(text[i:], "# ")
}

// trimTabs drops the alignment that a person typed: upsc never prints a tab.
func trimTabs(text string) string {
	if rest := strings.TrimLeft(text, blanks); strings.Contains(text[:len(text)-len(rest)], "\t") {
		text = rest
	}
	if rest := strings.TrimRight(text, blanks); strings.Contains(text[len(rest):], "\t") {
		text = rest
	}
	return text
}

func parseRemark(text string) (Remark, bool) {
	rest, bad := strings.CutPrefix(text, "#BAD")
	if !bad {
		var ok bool
		if rest, ok = strings.CutPrefix(text, "#COMMENT"); !ok {
			return Remark{}, false
		}
	}
	if rest != "" && !strings.ContainsAny(rest[:1], blanks+":") {
		return Remark{}, false
	}
	return Remark{Bad: bad, Text: strings.Trim(strings.TrimPrefix(rest, ":"), blanks)}, true
}

// parseTail reads what may follow a complete line: nothing, a remark or a comment.
func parseTail(text string) (Remark, bool) {
	text = strings.TrimLeft(text, blanks)
	remark, _ := parseRemark(text)
	return remark, text == "" || text[0] == '#'
}

// cutTail splits text that cannot hold a hash from the remark after it.
func cutTail(text string) (string, Remark) {
	body, tail, _ := strings.Cut(text, "#")
	remark, _ := parseRemark("#" + tail)
	return strings.Trim(body, blanks), remark
}

func parseTimer(text string) (Line, error) {
	text, remark := cutTail(text)
	delay, err := conf.ParseDuration(strings.NewReplacer(" seconds", "", " second", "", " s", "s", " m", "m").Replace(text))
	if err != nil || delay < 0 {
		return invalid("TIMER cannot wait %q; write seconds, such as TIMER 60 or TIMER 0.5", text)
	}
	return Line{Kind: Timer, Delay: delay.Round(time.Millisecond), Remark: remark}, nil
}

func parseCommand(text string) (Line, error) {
	name, remark := cutTail(text)
	if !validName(name) {
		return invalid("%q is not a command's name; write one command a line, such as #CMD:beeper.enable", name)
	}
	return Line{Kind: Command, Name: name, Remark: remark}, nil
}

func parseSetting(text string) (Line, error) {
	name, text, _ := strings.Cut(text, ":")
	if name = strings.Trim(name, blanks); !validName(name) {
		return invalid("%q is not a variable's name; write #RW:name:STRING, #RW:name:RANGE or #RW:name:ENUM", name)
	}
	text = strings.TrimLeft(text, blanks)
	end := strings.IndexAny(text+":", blanks+":#")
	kind, options := text[:end], strings.TrimLeft(strings.TrimPrefix(text[end:], ":"), blanks)
	l := Line{Kind: Setting, Name: name, Type: info.Type{Writable: true}}
	var err error
	switch kind {
	case "STRING":
		err = l.parseLength(options)
	case "RANGE":
		err = l.parseRange(options)
	case "ENUM":
		err = l.parseEnum(options)
	case "NUMBER": // what upsrw prints for a number without limits
		_, l.Remark = cutTail(options)
	default:
		err = fmt.Errorf("%q is not a type; write STRING, RANGE or ENUM", kind)
	}
	if err != nil {
		return invalid("%s: %w", name, err)
	}
	return l, nil
}

func (l *Line) parseLength(options string) (err error) {
	l.Type.Text = true
	if options, l.Remark = cutTail(options); options == "" {
		return nil
	}
	if l.Type.MaxLen, err = strconv.Atoi(options); err != nil || l.Type.MaxLen < 0 {
		return fmt.Errorf("%q is not a length; write a whole number, such as STRING:32, or leave it out", options)
	}
	return nil
}

func (l *Line) parseRange(options string) error {
	options, l.Remark = cutTail(options)
	low, rest, _ := unquote(options)
	high, rest, _ := unquote(strings.TrimLeft(rest, blanks))
	lo, loErr := strconv.Atoi(low)
	hi, hiErr := strconv.Atoi(high)
	if loErr != nil || hiErr != nil || rest != "" || lo > hi {
		return errors.New(`the range is not understood; write two whole numbers in quotes, the lower first, such as RANGE:"10" "90"`)
	}
	l.Type.Ranges = []info.Range{{Min: lo, Max: hi}}
	return nil
}

func (l *Line) parseEnum(options string) error {
	value, rest, quoted := unquote(options)
	remark, ended := parseTail(rest)
	if !quoted || !ended {
		return errors.New(`the value is not understood; write one value a line, in plain quotes, such as ENUM:"high"`)
	}
	l.Type.Enum, l.Remark = []string{value}, remark
	return nil
}
