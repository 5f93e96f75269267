package main

import (
	"compress/gzip"
	"crypto/md5"
	"embed"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"nut/pkg/install"
	"nut/pkg/version"
)

// Debian's own "nut" has a higher version, and apt would upgrade to it.
const packageName = "nut-go"

//go:embed debian
var debian embed.FS

// debianArch returns Debian's name for a platform, or "".
func debianArch(target string) string {
	return map[string]string{
		"linux/amd64": "amd64", "linux/arm64": "arm64", "linux/arm": "armhf", "linux/mipsle": "mipsel", "linux/riscv64": "riscv64",
	}[target]
}

// text returns a file of the directory debian, filled in.
func (r release) text(name string, more ...string) []byte {
	data, err := debian.ReadFile("debian/" + name)
	if err != nil {
		panic(err) // the names are constants
	}
	values := append(more, "@PACKAGE@", packageName, "@VERSION@", version.Number, "@MAINTAINER@", r.maintainer, "@DATE@", r.date.Format(time.RFC1123Z))
	return []byte(strings.NewReplacer(values...).Replace(string(data)))
}

func (r release) deb(arch string, program []byte, share, notices tree) (file, error) {
	data := r.payload(program, share, notices)
	var sums []byte
	kibibytes := 0
	for _, f := range data.sorted() {
		if kibibytes += max(1, (len(f.data)+1023)/1024); f.mode.IsRegular() {
			sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(f.data), f.path)
		}
	}
	control := tree{{"control", 0o644, r.text("control", "@ARCH@", arch, "@SIZE@", strconv.Itoa(kibibytes))}, {"md5sums", 0o644, sums}}
	for _, name := range []string{"postinst", "prerm", "postrm"} {
		control = append(control, file{name, 0o755, r.text(name)})
	}
	controlTar, controlErr := control.tarGz(r.date)
	dataTar, dataErr := data.tarGz(r.date)
	members := tree{{"debian-binary", 0o644, []byte("2.0\n")}, {"control.tar.gz", 0o644, controlTar}, {"data.tar.gz", 0o644, dataTar}}
	name := fmt.Sprintf("%s_%s_%s.deb", packageName, version.Number, arch)
	return file{name, 0o644, members.ar(r.date)}, errors.Join(controlErr, dataErr)
}

// payload returns the files that the package installs.
func (r release) payload(program []byte, share, notices tree) tree {
	files := tree{{install.PackagedProgram[1:], 0o755, program}, {"etc/nut", dirMode, nil}}
	for _, f := range install.Packaged() {
		files = append(files, file{f.Path[1:], f.Mode, []byte(f.Text)})
	}
	for _, name := range []string{"upsstats.cgi", "upsset.cgi"} {
		files = append(files, file{"usr/lib/cgi-bin/nut/" + name, linkMode, []byte("../../../bin/nut")})
	}
	for _, f := range share {
		switch {
		case f.mode == linkMode:
			f.path, f.data = f.path+".gz", slices.Concat(f.data, []byte(".gz"))
		case strings.HasPrefix(f.path, "man/"):
			f.path, f.data = f.path+".gz", compress(f.data, gzip.BestCompression)
		}
		f.path = "usr/share/" + strings.Replace(f.path, "zsh/site-functions/", "zsh/vendor-completions/", 1)
		files = append(files, f)
	}
	docs := append(notices.under("licences"),
		file{"copyright", 0o644, r.text("copyright")}, file{"changelog.gz", 0o644, compress(r.text("changelog"), gzip.BestCompression)})
	overrides := file{"usr/share/lintian/overrides/" + packageName, 0o644, r.text("lintian-overrides")}
	return append(append(files, overrides), docs.under("usr/share/doc/"+packageName)...)
}
