package main

import (
	"strings"
	"testing"

	"nut/pkg/internal/testenv"
)

func TestFindsWhatOnlyOnePlatformRejects(t *testing.T) {
	for _, c := range []struct{ file, text, target, want string }{
		{"wide.go", "package a\nfunc f() int { return 1 << 40 }", "linux/mipsle", "overflows"},
		{"a_darwin.go", "package a\nfunc f() { gone() }", "darwin/arm64", "undefined: gone"},
		{"small.go", "//go:build minimal && arm\n\npackage a\nvar _ int = \"\"", "linux/arm", "cannot use"},
	} {
		t.Run(c.target, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			testenv.WriteFile(t, dir, "go.mod", "module m\ngo 1.26\n")
			testenv.WriteFile(t, dir, "a.go", "package a")
			testenv.WriteFile(t, dir, c.file, c.text)
			checker := newChecker(dir)
			testenv.Must(t, checker.target("linux/amd64"))
			if err := checker.target(c.target); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), c.file) {
				t.Errorf("got %v, want %q in %s", err, c.want, c.file)
			}
		})
	}
}
