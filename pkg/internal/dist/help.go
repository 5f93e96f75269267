package main

import (
	"fmt"
	"regexp"
	"strings"

	"nut/cmd"
)

// ask runs our own command line, and returns what it prints.
func ask(args ...string) (string, error) {
	var out strings.Builder
	if code := cmd.Main(append([]string{"nut"}, args...), strings.NewReader(""), &out, &out); code != 0 {
		return "", fmt.Errorf("nut %s: %s", strings.Join(args, " "), &out)
	}
	return out.String(), nil
}

// A help is what a command prints for -h.
type help struct {
	intro []string
	parts []part
}

// A part is the indented lines under a title such as "Flags:".
type part struct {
	title string
	lines []string
}

func parseHelp(text string) (h help) {
	intro, rest, _ := strings.Cut(text, "\nUsage:\n")
	h.intro, h.parts = strings.Split(strings.TrimSpace(intro), "\n"), []part{{title: "Usage"}}
	for line := range strings.SplitSeq(rest, "\n") {
		last := &h.parts[len(h.parts)-1]
		if indented, ok := strings.CutPrefix(line, "  "); ok {
			last.lines = append(last.lines, indented)
		} else if title, ok := strings.CutSuffix(line, ":"); ok {
			h.parts = append(h.parts, part{title: title})
		}
	}
	return h
}

// columns splits a line of a list into its term and its meaning.
func columns(line string) (term, meaning string) {
	term, meaning, _ = strings.Cut(strings.TrimSpace(line), "  ")
	return term, strings.TrimSpace(meaning)
}

func (p *page) list(lines []string) {
	for _, line := range lines {
		term, meaning := columns(line)
		p.add(".TP", bold(term), `\&`+prose(meaning))
	}
}

func (p *page) synopsis(lines ...string) {
	p.heading("Synopsis")
	for _, line := range lines {
		p.add(bold(line), ".br")
	}
}

func (p *page) description(lines []string) {
	p.heading("Description")
	for _, block := range regexp.MustCompile(`\n\n+`).Split(strings.Join(lines, "\n"), -1) {
		if strings.HasPrefix(block, " ") || strings.Contains(block, "\n ") {
			p.verbatim(strings.Split(block, "\n"))
		} else {
			p.add(".PP", prose(strings.ReplaceAll(block, "\n", " ")))
		}
	}
}

// command adds the page of the command that the words name, and those of the commands below it.
func (m *manual) command(words []string, summary string, classic bool) (*page, error) {
	text, err := ask(append(words[1:len(words):len(words)], "-h")...)
	if err != nil {
		return nil, err
	}
	p := m.newPage(strings.Join(words, "-"), 8, summary)
	if classic {
		p.name = words[1]
	}
	h := parseHelp(text)
	for _, part := range h.parts {
		switch part.title {
		case "Usage":
			for i := range part.lines {
				if classic {
					part.lines[i] = strings.TrimPrefix(part.lines[i], "nut ")
				}
			}
			p.synopsis(part.lines...)
			p.description(h.intro)
		case "Aliases":
			p.aliases = strings.Split(part.lines[0], ", ")[1:]
		case "Examples":
			p.heading(part.title)
			p.verbatim(part.lines)
		case "Flags", "Global Flags":
			p.heading(strings.Replace(part.title, "Flags", "Options", 1))
			p.list(part.lines)
		default:
			if err := m.commands(p, words, part); err != nil {
				return nil, err
			}
		}
	}
	return p, nil
}

func (m *manual) commands(parent *page, words []string, list part) error {
	parent.heading(list.title)
	for _, line := range list.lines {
		name, summary, _ := strings.Cut(line, " ")
		summary = strings.TrimSpace(summary)
		term := name
		if name != "help" && name != "completion" { // cobra's own
			p, err := m.command(append(words[:len(words):len(words)], name), summary, strings.HasPrefix(list.title, "Classic"))
			if err != nil {
				return err
			}
			term = p.ref()
		}
		parent.list([]string{term + "  " + summary})
	}
	return nil
}
