package main

import (
	"bytes"
	"debug/buildinfo"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// licences returns the notices of Go and of each module that is linked into a binary, a directory each.
func licences(binaries []binary) (notices tree, err error) {
	asks := map[string][]string{"go": {"env", "GOROOT"}}
	for _, b := range binaries {
		info, err := buildinfo.Read(bytes.NewReader(b.data))
		if err != nil {
			return nil, err
		}
		for _, m := range info.Deps {
			asks[m.Path] = []string{"list", "-m", "-f", "{{.Dir}}", m.Path}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(asks)) {
		dir, err := exec.Command("go", asks[name]...).Output()
		if err != nil {
			return nil, fmt.Errorf("cannot find the source of %s: %w", name, err)
		}
		found, err := noticesIn(strings.TrimSpace(string(dir)))
		if err != nil {
			return nil, fmt.Errorf("cannot ship %s: %w", name, err)
		}
		notices = append(notices, found.under(name)...)
	}
	return notices, nil
}

func noticesIn(dir string) (notices tree, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	notice := regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents|e[dp]l-v)`)
	for _, e := range entries {
		if e.IsDir() || !notice.MatchString(e.Name()) || path.Ext(e.Name()) == ".go" {
			continue
		}
		data, err := os.ReadFile(filepath.Join(dir, e.Name()))
		if err != nil {
			return nil, err
		}
		notices = append(notices, file{e.Name(), 0o644, data})
	}
	if len(notices) == 0 {
		return nil, fmt.Errorf("%s holds no licence file", dir)
	}
	return notices, nil
}
