package ddl

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/internal/suggest"
)

// A Report is what a file says about a device, with its special comments understood.
type Report struct {
	*File
	Vars     []Line // as they stand before the first TIMER
	Settings []Line
	Commands []Line

	Comments []Block // AsciiDoc about the device, a variable or a command
	Listings []Block // preformatted text
	URLs     []URL
	Level    int // how well the device is supported, from 1 to 10; 0 if not given

	// MarkupProblems are the mistakes in special comments, which a simulator need not mind.
	MarkupProblems conf.Problems
}

// Device is the Subject of a comment on the whole device.
const Device = "DEVICE"

// A Block is a comment of several lines.
type Block struct {
	Line    int    // of the tag that opens it
	Subject string // Device, or the name of a variable or command
	Tag     string // a listing's kind: UPSCONF, LSUSB, LOGS, FIXME:UPSRW, FIXME:UPSCMD or none
	Title   string
	Text    []string
}

// A URL points to more about a device or a report.
type URL struct {
	Line   int
	Kind   string // VENDOR, REPORT or none
	Target string // an address, or AsciiDoc's link:address[text]
}

// Report reads the file's special comments.
func (f *File) Report() *Report {
	r := &Report{File: f}
	timed := false
	for i := 0; i < len(f.Lines); i++ {
		switch l := f.Lines[i]; {
		case l.Kind == Timer:
			timed = true
		case l.Kind == Variable && !timed:
			r.Vars = append(r.Vars, l)
		case l.Kind == Setting:
			r.Settings = append(r.Settings, l)
		case l.Kind == Command:
			r.Commands = append(r.Commands, l)
		case l.Kind == Comment:
			i += r.special(l)
		}
	}
	return r
}

// Value returns the first of the named variables that is not blank, without its padding.
func (r *Report) Value(names ...string) string {
	for _, name := range names {
		for _, l := range slices.Backward(r.Vars) {
			if value := strings.TrimSpace(l.Value); l.Name == name && value != "" {
				return value
			}
		}
	}
	return ""
}

// Bad counts the values, settings and commands that are marked #BAD.
func (r *Report) Bad() (n int) {
	for _, l := range r.Lines {
		if l.Remark.Bad {
			n++
		}
	}
	return n
}

func (r *Report) mistake(l Line, format string, args ...any) {
	r.MarkupProblems.Addf(r.Pos(l), conf.Broken, format, args...)
}

// splitTag reads "subject:TAG: rest" from the text of a comment.
func splitTag(text string) (subject, tag, rest string) {
	subject, rest, _ = strings.Cut(text, ":")
	end := strings.IndexAny(rest+":", blanks+":")
	if !validName(subject) {
		return "", "", ""
	}
	return subject, rest[:end], strings.Trim(strings.TrimPrefix(rest[end:], ":"), blanks)
}

// special reads a comment's tag, and returns how many more lines belong to it.
func (r *Report) special(l Line) int {
	subject, tag, rest := splitTag(strings.TrimLeft(l.Source, blanks+"#"))
	switch {
	case tag == "" || subject != Device && tag != "COMMENT" && tag != "EOC":
		return 0
	case !strings.HasPrefix(l.Source, "# "+subject):
		r.MarkupProblems.Addf(r.Pos(l), conf.Ignored, `%s:%s is ignored here; begin the line with "# ", a hash and one space`, subject, tag)
		return 0
	}
	switch tag {
	case "COMMENT":
		if subject == Device && slices.ContainsFunc(r.Comments, func(b Block) bool { return b.Subject == Device }) {
			r.mistake(l, "a file has one DEVICE:COMMENT; join this one to the first, or make it a DEVICE:COMMENT-BLOCK")
		}
		return r.block(l, Block{Subject: subject, Title: rest}, &r.Comments)
	case "COMMENT-BLOCK":
		kind, title := cutKind(rest, "UPSCONF", "LSUSB", "LOGS", "FIXME:UPSRW", "FIXME:UPSCMD")
		return r.block(l, Block{Subject: subject, Tag: kind, Title: title}, &r.Listings)
	case "URL":
		kind, target := cutKind(rest, "VENDOR", "REPORT")
		r.URLs = append(r.URLs, URL{Line: l.Number, Kind: kind, Target: target})
	case "SUPPORT-LEVEL":
		r.level(l, rest)
	case "EOC":
		r.mistake(l, "%s:EOC closes nothing; remove it, or open the comment with # %s:COMMENT:", subject, subject)
	default:
		r.MarkupProblems.Addf(r.Pos(l), conf.Ignored, "DEVICE:%s is not a tag; %s", tag,
			suggest.Or(tag, []string{"COMMENT", "COMMENT-BLOCK", "URL", "SUPPORT-LEVEL", "EOC"}, "write COMMENT, COMMENT-BLOCK, URL or SUPPORT-LEVEL"))
	}
	return 0
}

func cutKind(text string, kinds ...string) (kind, rest string) {
	for _, kind := range kinds {
		if rest, ok := strings.CutPrefix(text, kind); ok && (rest == "" || rest[0] == ':') {
			return kind, strings.TrimLeft(strings.TrimPrefix(rest, ":"), blanks)
		}
	}
	return "", text
}

func (r *Report) level(l Line, text string) {
	text, _ = cutTail(text)
	n, err := strconv.Atoi(text)
	switch {
	case err != nil || n < 1 || n > 10:
		r.mistake(l, "%q is not a support level; write a whole number from 1 to 10", text)
	case r.Level != 0:
		r.mistake(l, "the support level is given twice; remove one")
	default:
		r.Level = n
	}
}

// block collects the lines after open. A comment that breaks off keeps the text it has.
func (r *Report) block(open Line, b Block, into *[]Block) (used int) {
	b.Line = open.Number
	defer func() { *into = append(*into, b) }()
	if strings.HasPrefix(b.Title, "# ") {
		b.Title = ""
	}
	for i, l := range r.Lines[open.Number:] {
		text, ok := strings.CutPrefix(l.Source, "# ")
		if !ok && strings.TrimRight(l.Source, blanks) != "#" {
			r.mistake(l, `this line breaks off the comment opened on line %d; begin it with "# ", or put # %s:EOC before it`, open.Number, b.Subject)
			return i
		}
		if !ok {
			text = ""
		}
		if subject, tag, _ := splitTag(text); tag == "EOC" {
			if subject != b.Subject {
				r.mistake(l, "%s:EOC closes a comment on %s; write # %s:EOC", subject, b.Subject, b.Subject)
			}
			return i + 1
		}
		b.Text = append(b.Text, text)
	}
	r.mistake(open, "this comment is never closed; end it with # %s:EOC", b.Subject)
	return len(b.Text)
}

// Name returns the fields of the file's name or, if it has none, what the variables suggest.
func (r *Report) Name() Name {
	if name, err := ParseName(r.Path); err == nil {
		return name
	}
	return Name{
		Manufacturer: usualSpelling(r.Value("device.mfr", "ups.mfr")), Model: r.Value("device.model", "ups.model"),
		Driver: r.Value("driver.name"), Version: r.Value("driver.version"), Number: 1, Ext: ".dev",
	}.Clean()
}

// usualSpelling gives the library's folder for makers whose devices call them something else.
func usualSpelling(manufacturer string) string {
	return cmp.Or(map[string]string{
		"american power conversion": "APC", "cps": "Cyber Power Systems", "cyberpower": "Cyber Power Systems",
		"eaton": "Eaton", "eaton corporation": "Eaton", "eaton powerware": "Eaton",
		"hewlett packard": "HP", "powercom co.,ltd": "Powercom", "powercom": "Powercom",
	}[strings.ToLower(manufacturer)], manufacturer)
}
