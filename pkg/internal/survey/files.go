// Package survey gathers what the inspecting commands need: all of a host's
// files read together, and the readings of each UPS that they name.
package survey

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/logs"
	"nut/pkg/service"
)

// Files is a host's configuration. A missing file gives its defaults.
type Files struct {
	service.Host
	Nut     *conf.NutConf
	UPS     *conf.UPSConf
	Server  *conf.ServerConf
	Users   conf.Users
	Monitor *conf.MonitorConf

	// Problems are the mistakes within single files, unreadable ones included.
	Problems conf.Problems
	// Unread is why a file that may be there could not be read. Its defaults then say nothing about the host.
	Unread error
	found  map[string]bool
}

// Read reads the files.
func Read(h service.Host) *Files {
	f := &Files{Host: h, found: make(map[string]bool)}
	f.Nut = read(f, "nut.conf", conf.ReadNut)
	f.UPS = read(f, "ups.conf", conf.ReadUPS)
	f.Server = read(f, "upsd.conf", conf.ReadServer)
	f.Users = read(f, "upsd.users", func(path string) (conf.Users, conf.Problems, error) { return conf.ReadUsers(path, f.Server) })
	f.Monitor = read(f, "upsmon.conf", conf.ReadMonitor)
	f.Paths = f.Paths.WithState(cmp.Or(f.UPS.StatePath, f.Server.StatePath))
	return f
}

func read[T any](f *Files, name string, reader func(string) (T, conf.Problems, error)) T {
	path := f.Paths.ConfFile(name)
	contents, problems, err := reader(path)
	f.Problems, f.found[name] = append(f.Problems, problems...), err == nil
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		f.Problems.Addf(conf.Pos{File: path}, conf.Broken, "%v", err)
		f.Unread = cmp.Or(f.Unread, err)
	}
	return contents
}

// Has reports whether the file could be read.
func (f *Files) Has(name string) bool { return f.found[name] }

// AreSystemWide tells the machine's own files from a trial in another directory.
func (f *Files) AreSystemWide() bool {
	dir := filepath.Clean(f.Paths.Conf) + "/"
	return strings.HasPrefix(dir, "/etc/") || strings.HasPrefix(dir, "/usr/") && strings.Contains(dir, "/etc/")
}

// Monitored reports whether a monitor runs on this host, and whether this user can tell.
func (f *Files) Monitored() (runs, known bool) {
	if f.MonitorRuns() {
		return true, true
	}
	_, err := os.ReadDir(f.Paths.PID)
	return false, err == nil || errors.Is(err, fs.ErrNotExist)
}

// Say prints a line that may hold text from a device or a server.
func (f *Files) Say(format string, args ...any) {
	fmt.Fprintln(f.Stdout, logs.Printable(fmt.Sprintf(format, args...)))
}

// SharedOn returns the first address on which other hosts can reach this one's server.
func (f *Files) SharedOn() (host string, ok bool) {
	for _, e := range f.Server.Endpoints() {
		if !(conf.Address{Host: e.Host}).IsLocal() {
			return e.Host, true
		}
	}
	return "", false
}

// Serves returns the section that a MONITOR line means, if it is this host's.
func (f *Files) Serves(s conf.Supply) (conf.UPS, bool) {
	for _, ups := range f.UPS.UPSes {
		for _, name := range append([]string{ups.Name}, ups.Aliases...) {
			if f.IsOwnServer(s.Address) && strings.EqualFold(name, s.Address.UPS) {
				return ups, true
			}
		}
	}
	return conf.UPS{}, false
}

// IsOwnServer reports whether an address is one that this host's server is to listen on.
func (f *Files) IsOwnServer(a conf.Address) bool {
	hostname, _ := os.Hostname()
	return slices.ContainsFunc(f.Server.Endpoints(), func(e conf.Endpoint) bool {
		return e.Port == a.Port && (a.IsLocal() || strings.EqualFold(a.Host, hostname) || a.Host == e.Host)
	})
}
