package main

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"nut/pkg/version"
)

const (
	mebibyte = 1 << 20
	// The platform on which the editions' sizes are judged.
	measured = "linux/amd64"
)

// An edition is a choice of what the program holds.
type edition struct {
	minimal bool
	budget  float64 // MiB
}

func parseEditions(text string) (editions []edition, err error) {
	for word := range strings.FieldsSeq(text) {
		name, size, _ := strings.Cut(word, "=")
		budget, err := strconv.ParseFloat(size, 64)
		if err != nil || name != "full" && name != "minimal" {
			return nil, errors.New("write full=MIB, minimal=MIB or both")
		}
		editions = append(editions, edition{name == "minimal", budget})
	}
	return editions, nil
}

// A binary is one edition for one platform.
type binary struct {
	target string
	edition
	data []byte
}

func (b binary) name() string {
	name := "nut-" + version.Number + "-" + strings.ReplaceAll(b.target, "/", "-")
	if strings.HasSuffix(name, "-arm") {
		name += "v6"
	}
	if b.minimal {
		name += "-minimal"
	}
	return name
}

func (b binary) checkSize() error {
	if over := len(b.data) - int(b.budget*mebibyte); b.target == measured && over > 0 {
		return fmt.Errorf("%s is %d bytes over its budget of %g MiB; go tool nm -size -sort size on a plain build shows what is large", b.name(), over, b.budget)
	}
	return nil
}

type release struct {
	dir        string
	targets    []string
	editions   []edition
	command    []string // go build and its flags
	maintainer string
	date       time.Time
	out        io.Writer
}

// make writes the release. One that is over its budget is written too, to be looked at, and then fails.
func (r release) make() error {
	share, err := shared(os.DirFS("docs"), r.date)
	if err != nil {
		return err
	}
	binaries, err := r.buildAll()
	if err != nil {
		return err
	}
	notices, err := licences(binaries)
	if err != nil {
		return err
	}
	own, err := os.ReadFile("LICENSE")
	if err != nil {
		return err
	}
	var files tree
	var oversize error
	for _, b := range binaries {
		files, oversize = append(files, file{b.name(), 0o755, b.data}), errors.Join(oversize, b.checkSize())
		if arch := debianArch(b.target); arch != "" && !b.minimal {
			deb, err := r.deb(arch, b.data, share, notices)
			if err != nil {
				return err
			}
			files = append(files, deb)
		}
	}
	share = slices.Concat(share, notices.under("doc/nut/licences"), tree{{"doc/nut/LICENSE", 0o644, own}}).under("share")
	archive, err := share.tarGz(r.date)
	if err != nil {
		return err
	}
	files = append(files, file{"nut-" + version.Number + "-share.tar.gz", 0o644, archive}).sorted()
	var sums []byte
	for _, f := range files {
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(f.data), f.path)
		fmt.Fprintf(r.out, "%6.2f MiB  %s\n", float64(len(f.data))/mebibyte, filepath.Join(r.dir, f.path))
	}
	return cmp.Or(slices.Concat(files, share, tree{{"SHA256SUMS", 0o644, sums}}).write(r.dir), oversize)
}

func (r release) buildAll() (binaries []binary, err error) {
	scratch, err := os.MkdirTemp("", "nut-dist")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	for _, target := range r.targets {
		for _, e := range r.editions {
			if e.minimal && !strings.HasPrefix(target, "linux/") {
				continue // it is for rescue systems and routers
			}
			b := binary{target: target, edition: e}
			fmt.Fprintln(r.out, "building", b.name())
			if b.data, err = r.build(b, filepath.Join(scratch, b.name())); err != nil {
				return nil, fmt.Errorf("cannot build %s: %w", b.name(), err)
			}
			binaries = append(binaries, b)
		}
	}
	return binaries, nil
}

func (r release) build(b binary, path string) ([]byte, error) {
	args := slices.Clone(r.command[1:])
	if b.minimal {
		args = append(args, "-tags", "minimal")
	}
	system, arch, _ := strings.Cut(b.target, "/")
	build := exec.Command(r.command[0], append(args, "-o", path, ".")...)
	// The builder's own settings must not reach the bytes. An empty one would give way to go env -w.
	build.Env = append(os.Environ(), "GOOS="+system, "GOARCH="+arch, "CGO_ENABLED=0", "GOFLAGS=-mod=readonly", "GOWORK=off", "GOFIPS140=off", "GOEXPERIMENT=",
		"GOAMD64=v1", "GOARM=6", "GOARM64=v8.0", "GOMIPS=softfloat", "GORISCV64=rva20u64")
	build.Stderr = os.Stderr
	if err := build.Run(); err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}
