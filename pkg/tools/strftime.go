package tools

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// strftime formats as strftime(3) does in the C locale, with GNU's flags and
// widths, but with @ in place of %.
func strftime(format string, t time.Time) string {
	var out strings.Builder
	for {
		literal, rest, found := strings.Cut(format, "@")
		if out.WriteString(literal); !found {
			return out.String()
		}
		afterFlags := strings.TrimLeft(rest, "-_0^")
		afterWidth := strings.TrimLeft(afterFlags, "0123456789")
		format = strings.TrimLeft(afterWidth, "EO") // other calendars and digits, which the C locale lacks
		if format == "" {
			return out.String() + "%" + rest
		}
		flags := rest[:len(rest)-len(afterFlags)]
		width, _ := strconv.ParseUint(afterFlags[:len(afterFlags)-len(afterWidth)], 10, 8)
		text, ok := conversion(format[0], flags, int(width), t)
		if format = format[1:]; !ok {
			text = "%" + rest[:len(rest)-len(format)]
		}
		out.WriteString(text)
	}
}

func conversion(letter byte, flags string, width int, t time.Time) (string, bool) {
	text, usual, fill := timeText(letter, t), 0, " "
	if n, digits, ok := timeNumber(letter, t); ok {
		if text, usual = strconv.Itoa(n), digits; !strings.ContainsRune("ekl", rune(letter)) {
			fill = "0"
		}
	}
	for _, flag := range flags {
		switch flag {
		case '-':
			usual, fill = 0, " "
		case '_':
			fill = " "
		case '0':
			fill = "0"
		case '^':
			text = strings.ToUpper(text)
		}
	}
	return strings.Repeat(fill, max(0, max(width, usual)-len(text))) + text, text != ""
}

func timeNumber(letter byte, t time.Time) (n, digits int, ok bool) {
	isoYear, isoWeek := t.ISOWeek()
	weekday, hour12 := int(t.Weekday()), cmp.Or(t.Hour()%12, 12)
	pair, ok := map[byte][2]int{
		'C': {t.Year() / 100, 2}, 'Y': {t.Year(), 1}, 'y': {t.Year() % 100, 2}, 'G': {isoYear, 1}, 'g': {isoYear % 100, 2},
		'm': {int(t.Month()), 2}, 'd': {t.Day(), 2}, 'e': {t.Day(), 2}, 'j': {t.YearDay(), 3},
		'H': {t.Hour(), 2}, 'k': {t.Hour(), 2}, 'I': {hour12, 2}, 'l': {hour12, 2}, 'M': {t.Minute(), 2}, 'S': {t.Second(), 2},
		'u': {cmp.Or(weekday, 7), 1}, 'w': {weekday, 1}, 'V': {isoWeek, 2},
		'U': {(t.YearDay() + 6 - weekday) / 7, 2}, 'W': {(t.YearDay() + 6 - (weekday+6)%7) / 7, 2},
	}[letter]
	return pair[0], pair[1], ok
}

func timeText(letter byte, t time.Time) string {
	switch letter {
	case 's':
		return strconv.FormatInt(t.Unix(), 10)
	case '@':
		return "%"
	}
	return t.Format(map[byte]string{
		'a': "Mon", 'A': "Monday", 'b': "Jan", 'h': "Jan", 'B': "January", 'p': "PM", 'P': "pm", 'z': "-0700", 'Z': "MST",
		'c': time.ANSIC, 'D': "01/02/06", 'x': "01/02/06", 'F': time.DateOnly, 'T': time.TimeOnly, 'X': time.TimeOnly,
		'R': "15:04", 'r': "03:04:05 PM", 'n': "\n", 't': "\t",
	}[letter])
}
