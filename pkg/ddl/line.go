package ddl

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"nut/pkg/info"
)

// A Kind says what a line is.
type Kind uint8

// The kinds of line.
const (
	Blank    Kind = iota
	Comment       // # text
	Variable      // Name: Value
	Timer         // TIMER Delay
	Alarm         // ALARM Value; without one it clears the alarms
	Setting       // #RW:Name:Type
	Command       // #CMD:Name
	Invalid
)

// A Remark is a #COMMENT or #BAD at the end of a line.
type Remark struct {
	Bad  bool
	Text string // inline AsciiDoc
}

// A Line is one line of a file.
type Line struct {
	Kind   Kind
	Number int    // from 1
	Source string // as written; all that a Comment or an Invalid line has

	Name, Value string
	Delay       time.Duration
	Type        info.Type // one length, one range or one enumerated value
	Remark      Remark
}

func variable(name, value string) Line { return Line{Kind: Variable, Name: name, Value: value} }

func comment(text string) Line { return Line{Kind: Comment, Source: "# " + text} }

// String prints the line in the library's style. Parsing that gives the same line.
func (l Line) String() string {
	switch l.Kind {
	case Variable:
		return l.withValue(l.Name + ": ")
	case Alarm:
		if l.Value == "" {
			return "ALARM" + l.Remark.suffix()
		}
		return l.withValue("ALARM ")
	case Timer:
		return "TIMER " + strconv.FormatFloat(float64(l.Delay.Milliseconds())/1000, 'f', -1, 64) + l.Remark.suffix()
	case Setting:
		return "#RW:" + l.Name + ":" + formatType(l.Type) + l.Remark.suffix()
	case Command:
		return "#CMD:" + l.Name + l.Remark.suffix()
	}
	return l.Source
}

// withValue writes the value bare, as upsc does, unless it would then read as something else.
func (l Line) withValue(prefix string) string {
	bare := prefix + l.Value + l.Remark.suffix()
	if back, _ := parseLine(bare); back.Value == l.Value && back.Remark == l.Remark {
		return bare
	}
	return prefix + quote(l.Value) + l.Remark.suffix()
}

func (r Remark) suffix() string {
	switch {
	case r.Bad && r.Text == "":
		return "\t#BAD"
	case r.Bad:
		return "\t#BAD: " + r.Text
	case r.Text != "":
		return "\t#COMMENT: " + r.Text
	}
	return ""
}

func formatType(t info.Type) string {
	switch {
	case len(t.Enum) > 0:
		return "ENUM:" + quote(t.Enum[0])
	case len(t.Ranges) > 0:
		return fmt.Sprintf(`RANGE:"%d" "%d"`, t.Ranges[0].Min, t.Ranges[0].Max)
	case !t.Text:
		return "NUMBER"
	case t.MaxLen > 0:
		return "STRING:" + strconv.Itoa(t.MaxLen)
	}
	return "STRING"
}

func quote(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, `#`, `\#`).Replace(text) + `"`
}

// unquote reads the quoted string that text begins with.
func unquote(text string) (value, rest string, ok bool) {
	if !strings.HasPrefix(text, `"`) {
		return "", text, false
	}
	var b strings.Builder
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			return b.String(), text[i+1:], true
		}
		if text[i] == '\\' && i+1 < len(text) && strings.IndexByte(`\"#`, text[i+1]) >= 0 {
			i++
		}
		b.WriteByte(text[i])
	}
	return "", text, false
}
