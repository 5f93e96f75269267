package asciidoc

import (
	"slices"
	"strconv"
	"strings"
)

// cutItem splits the first line of a list's item. Only a labeled list has a label.
func cutItem(line string) (marker, label, text string, ok bool) {
	line = strings.TrimLeft(line, " \t")
	word, text, _ := strings.Cut(line, " ")
	if text != "" && len(word) <= 5 {
		number, dotted := strings.CutSuffix(word, ".")
		switch {
		case word == "-", strings.Trim(word, "*") == "", strings.Trim(word, ".") == "":
			return word, "", strings.TrimSpace(text), true
		case dotted && strings.Trim(number, "0123456789") == "":
			return "1.", "", strings.TrimSpace(text), true
		case dotted && len(number) == 1 && 'a' <= number[0] && number[0] <= 'z':
			return "a.", "", strings.TrimSpace(text), true
		}
	}
	for _, marker := range []string{"::::", ":::", "::", ";;"} {
		if label, text, found := strings.Cut(line+" ", marker+" "); found && label != "" && !isSpace(label[len(label)-1]) {
			return marker, label, strings.TrimSpace(text), true
		}
	}
	return "", "", "", false
}

// list renders the items that share the current line's marker.
func (r *reader) list() {
	marker, label, _, _ := cutItem(r.line())
	list, item := "ul", "li"
	if label != "" {
		list, item = "dl", "dd"
	} else if strings.HasSuffix(marker, ".") {
		list = "ol"
	}
	r.markers = append(r.markers, marker)
	r.write("<", list, ">\n")
	for next, label, text, _ := cutItem(r.line()); next == marker; next, label, text, _ = cutItem(r.line()) {
		if marker == ";;" {
			r.fault("a labeled list cannot use two semicolons; write two to four colons")
		}
		if r.at++; label != "" {
			r.write("<dt>", Inline(label), "</dt>")
		}
		r.write("<", item, ">", Inline(strings.TrimSpace(text+"\n"+strings.Join(r.text(), "\n"))))
		r.attached()
		r.write("</", item, ">\n")
	}
	r.write("</", list, ">\n")
	r.markers = r.markers[:len(r.markers)-1]
}

// attached renders what belongs to the item: blocks after a lone +, and lists with other markers.
func (r *reader) attached() {
	for {
		if r.line() == "+" {
			r.at++
			if marker, _, _, _ := cutItem(r.line()); !slices.Contains(r.markers, marker) {
				r.block()
			}
			continue
		}
		r.skipBlanks()
		marker, _, _, listed := cutItem(r.line())
		if !listed || slices.Contains(r.markers, marker) || r.depth+len(r.markers) >= maxDepth {
			return
		}
		r.list()
	}
}

// table renders cells that begin with |. The first line, or the cols attribute, says how many make a row.
func (r *reader) table(attributes string, lines []string) {
	const bar = "\x00" // stands for an escaped |, since text never holds a NUL
	for len(lines) > 0 && strings.TrimSpace(lines[0]) == "" {
		lines = lines[1:]
	}
	if len(lines) == 0 {
		return
	}
	columns := max(1, strings.Count(lines[0], "|")-strings.Count(lines[0], `\|`))
	header := strings.Contains(attributes, "header") || len(lines) > 2 && strings.TrimSpace(lines[1]) == ""
	if n := declaredColumns(attributes); n > 0 {
		columns = n
	}
	cells := strings.Split(strings.ReplaceAll(strings.Join(lines, "\n"), `\|`, bar), "|")
	if strings.TrimSpace(cells[0]) == "" {
		cells = cells[1:]
	}
	r.write("<table>\n")
	for row := range slices.Chunk(cells, columns) {
		tag := "td"
		if header {
			tag, header = "th", false
		}
		r.write("<tr>")
		for _, cell := range row {
			r.write("<", tag, ">", Inline(strings.TrimSpace(strings.ReplaceAll(cell, bar, "|"))), "</", tag, ">")
		}
		r.write("</tr>\n")
	}
	r.write("</table>\n")
}

// declaredColumns reads cols="3", cols="3*" or cols="1,2,1". It returns 0 if there is none.
func declaredColumns(attributes string) (n int) {
	_, spec, ok := strings.Cut(attributes, "cols=")
	if !ok {
		return 0
	}
	if quoted, ok := strings.CutPrefix(spec, `"`); ok {
		spec, _, _ = strings.Cut(quoted, `"`)
	} else {
		spec, _, _ = strings.Cut(spec, ",")
	}
	if n, err := strconv.Atoi(spec); err == nil {
		return n
	}
	for column := range strings.SplitSeq(spec, ",") {
		times, _, repeated := strings.Cut(strings.TrimSpace(column), "*")
		if count, err := strconv.ParseUint(times, 10, 8); repeated && err == nil {
			n += int(count)
		} else {
			n++
		}
	}
	return n
}
