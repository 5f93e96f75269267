package setup

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// A dialog asks questions, or takes each default if told to ask nothing.
type dialog struct {
	in     io.Reader
	lines  *bufio.Scanner
	out    io.Writer
	silent bool
	ended  bool // there was no answer to read
}

func newDialog(in io.Reader, out io.Writer, silent bool) dialog {
	return dialog{in: in, lines: bufio.NewScanner(in), out: out, silent: silent}
}

func (d *dialog) read(prompt string) string {
	if d.silent || d.ended {
		return ""
	}
	fmt.Fprint(d.out, prompt, " ")
	if d.ended = !d.lines.Scan(); d.ended {
		fmt.Fprintln(d.out)
	}
	return strings.TrimSpace(d.lines.Text())
}

func (d *dialog) ask(question, otherwise string) string {
	return cmp.Or(d.read(question+" ["+otherwise+"]"), otherwise)
}

func (d *dialog) confirm(question string, otherwise bool) bool {
	choices := " [y/N]"
	if otherwise {
		choices = " [Y/n]"
	}
	for {
		switch strings.ToLower(d.read(question + choices)) {
		case "":
			return otherwise
		case "y", "yes":
			return true
		case "n", "no":
			return false
		}
	}
}

func (d *dialog) askSecret(question string) string {
	if file, ok := d.in.(*os.File); ok && !d.silent && term.IsTerminal(int(file.Fd())) {
		fmt.Fprint(d.out, question, " ")
		text, _ := term.ReadPassword(int(file.Fd())) // no answer is reported as none
		fmt.Fprintln(d.out)
		return string(text)
	}
	return d.read(question)
}
