// Dist makes a release of the checkout in the current directory. The Makefile runs it.
//
//	dist [flags] -- go build FLAG...   everything
//	dist -share DIR                    only the man pages and completions
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
)

// released dates the files of this version, unless SOURCE_DATE_EPOCH does.
const released = "2026-12-20"

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	r := release{out: os.Stdout}
	share := flag.String("share", "", "write only the man pages and completions, to this `directory`")
	targets := flag.String("targets", "", "the `platforms`, as OS/ARCH")
	flag.StringVar(&r.dir, "o", "dist", "write the release to this `directory`")
	flag.StringVar(&r.maintainer, "maintainer", "", "the packages' maintainer, as `NAME <ADDRESS>`")
	flag.Func("editions", "each as `NAME=MIB`: full or minimal, and the most that it may take on linux/amd64", func(text string) (err error) {
		r.editions, err = parseEditions(text)
		return err
	})
	flag.Parse()
	if r.date, err = date(os.Getenv("SOURCE_DATE_EPOCH")); err != nil {
		return err
	}
	if *share != "" {
		files, err := shared(os.DirFS("docs"), r.date)
		if err != nil {
			return err
		}
		return files.write(*share)
	}
	if r.targets, r.command = strings.Fields(*targets), flag.Args(); len(r.targets) == 0 || len(r.editions) == 0 || len(r.command) == 0 {
		return errors.New("targets, editions and a build command are needed; run make dist")
	}
	return r.make()
}

func date(epoch string) (time.Time, error) {
	if epoch == "" {
		return time.Parse(time.DateOnly, released)
	}
	seconds, err := strconv.ParseUint(epoch, 10, 32)
	if err != nil {
		return time.Time{}, fmt.Errorf("SOURCE_DATE_EPOCH is %q; set it to a number of seconds since 1970", epoch)
	}
	return time.Unix(int64(seconds), 0).UTC(), nil
}
