package main

import (
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"nut/pkg/driver/catalog"
	"nut/pkg/version"
)

// shared returns what goes below share/: the man pages and the completions.
func shared(docs fs.FS, date time.Time) (tree, error) {
	m := manual{docs: docs}
	root, err := m.command([]string{"nut"}, "Keep computers safe through a power cut", false)
	if err != nil {
		return nil, err
	}
	commands := len(m.pages)
	if err := m.documents(); err != nil {
		return nil, err
	}
	if err := m.drivers(); err != nil {
		return nil, err
	}
	for _, p := range m.pages[commands:] {
		root.see = append(root.see, p.ref())
	}
	files, err := m.files(date)
	if err != nil {
		return nil, err
	}
	for shell, path := range map[string]string{
		"bash": "bash-completion/completions/nut", "zsh": "zsh/site-functions/_nut", "fish": "fish/vendor_completions.d/nut.fish",
	} {
		script, err := ask("completion", shell)
		if err != nil {
			return nil, err
		}
		files = append(files, file{path, 0o644, []byte(script)})
	}
	return files, nil
}

type manual struct {
	docs  fs.FS
	pages []*page
}

func (m *manual) newPage(name string, section int, summary string) *page {
	p := &page{name: name, section: section, summary: summary}
	m.pages = append(m.pages, p)
	return p
}

// read returns a document's title and the lines after it.
func (m *manual) read(name string) (title string, lines []string, err error) {
	data, err := fs.ReadFile(m.docs, name)
	if err != nil {
		return "", nil, err
	}
	lines = strings.Split(string(data), "\n")
	depth, title := headingOf(lines[0])
	if depth != 1 {
		return "", nil, fmt.Errorf("docs/%s:1: there is no title; start the page with # and its subject", name)
	}
	return title, lines[1:], nil
}

// from returns a function that gives the man page for a link in a document.
func (m *manual) from(document string) func(target string) string {
	return func(target string) string {
		target, _, _ = strings.Cut(target, "#")
		target = path.Join(path.Dir(document), target)
		name, isDocument := strings.CutSuffix(path.Base(target), ".md")
		switch _, isDriver := catalog.Find(name); {
		case isDocument && path.Dir(target) == ".":
			return "nut-" + name + "(7)"
		case isDocument && isDriver:
			return name + "(8)"
		}
		return ""
	}
}

// documents adds a page in section 7 for each topic.
func (m *manual) documents() error {
	names, _ := fs.Glob(m.docs, "*.md") // the pattern is sound
	for _, name := range names {
		title, lines, err := m.read(name)
		if err != nil {
			return err
		}
		topic := strings.TrimSuffix(name, ".md")
		p := m.newPage("nut-"+topic, 7, title)
		p.markdown(lines, 2, m.from(name))
		for _, command := range m.pages {
			if command.section == 8 && strings.TrimPrefix(command.name, "nut-") == topic {
				command.see, p.see = append(command.see, p.ref()), append(p.see, command.ref())
			}
		}
		if topic == "configuration" {
			m.configuration(lines, p, m.from(name))
		}
	}
	return nil
}

// configuration adds a page in section 5 for each heading that names files.
func (m *manual) configuration(lines []string, whole *page, refer func(string) string) {
	fileName := regexp.MustCompile(`\b[a-z]+\.(conf|users)\b`)
	end, fenced := len(lines), false
	for i, line := range slices.Backward(lines) {
		fenced = fenced != isFence(line)
		depth, title := headingOf(line)
		if fenced || depth != 2 {
			continue
		}
		if names := fileName.FindAllString(title, -1); names != nil {
			p := m.newPage(names[0], 5, "a configuration file of nut")
			p.aliases, p.see = names[1:], []string{whole.ref()}
			p.markdown(lines[i+1:end], 3, refer)
		}
		end = i
	}
}

// drivers adds a page for each driver: the document whose title names it, and the settings in its help.
func (m *manual) drivers() error {
	names, _ := fs.Glob(m.docs, "drivers/*.md")
	for _, spec := range catalog.All() {
		p := m.newPage(spec.Name, 8, "driver: "+spec.Title)
		p.see = []string{"nut-driver(8)"}
		p.synopsis("nut driver "+spec.Name+" PORT [flags]", spec.Name+" -a SECTION [flags]")
		for _, name := range names {
			title, lines, err := m.read(name)
			if err != nil {
				return err
			}
			if slices.Contains(strings.Fields(strings.ReplaceAll(title, ",", " ")), spec.Name) {
				p.markdown(lines, 2, m.from(name))
			}
		}
		text, err := ask("driver", spec.Name, "-h")
		if err != nil {
			return err
		}
		parts := parseHelp(text).parts
		p.heading(parts[len(parts)-1].title)
		p.list(parts[len(parts)-1].lines)
	}
	return nil
}

func (m *manual) files(date time.Time) (files tree, err error) {
	for _, p := range m.pages {
		names := append([]string{p.name}, p.aliases...)
		if p.name != "nut" {
			p.see = append(p.see, "nut(8)")
		}
		slices.Sort(p.see)
		p.heading("See also")
		p.add(bold(strings.Join(p.see, ", ")))
		text := fmt.Sprintf(".TH %s %d %s \"nut %s\"\n.nh\n.ad l\n.SH NAME\n%s \\- %s\n%s",
			escape(strings.ToUpper(p.name)), p.section, date.Format(time.DateOnly), version.Number, escape(strings.Join(names, ", ")), escape(p.summary), &p.body)
		for i, name := range names {
			f := file{fmt.Sprintf("man/man%d/%s.%[1]d", p.section, name), 0o644, []byte(text)}
			if i > 0 {
				f.mode, f.data = linkMode, fmt.Appendf(nil, "%s.%d", p.name, p.section)
			}
			if slices.ContainsFunc(files, func(other file) bool { return other.path == f.path }) {
				return nil, fmt.Errorf("two pages would be %s; rename a heading or a command", f.path)
			}
			files = append(files, f)
		}
	}
	return files, nil
}
