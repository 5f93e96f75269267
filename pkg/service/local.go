package service

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/info"
	"nut/pkg/internal/sorting"
	"nut/pkg/link"
	"nut/pkg/logs"
)

// How long a running driver may take to answer on its socket.
const localPatience = 3 * time.Second

// attach connects to a running driver. The caller must call release.
func (h Host) attach(ctx context.Context, path string) (remote *link.Remote, release func(), err error) {
	if err := link.Probe(path); err != nil {
		return nil, nil, err
	}
	remote = &link.Remote{Path: path, AskPID: true, Clock: h.Clock}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { remote.Run(ctx) })
	release = func() { cancel(); running.Wait() }

	limited, stop := context.WithTimeout(ctx, localPatience)
	defer stop()
	if _, err := remote.Info().Await(limited, func(s *info.Snapshot) bool { return s.State() != info.Absent }); err != nil {
		release()
		return nil, nil, fmt.Errorf("the driver at %s does not answer; restart it", path)
	}
	return remote, release, nil
}

// A localDriver is a driver that runs on this host, ours or C NUT's.
type localDriver struct {
	Name, Driver string
}

// localDrivers finds the running drivers by their sockets, with no
// configuration. It leaves out the sockets that are known already.
func (h Host) localDrivers(ctx context.Context, known map[string]bool) []localDriver {
	entries, _ := os.ReadDir(h.Paths.State)
	var found []localDriver
	for _, entry := range entries {
		path := filepath.Join(h.Paths.State, entry.Name())
		if entry.Type() != fs.ModeSocket || !strings.Contains(entry.Name(), "-") || strings.HasPrefix(entry.Name(), "upssched") || known[path] {
			continue
		}
		remote, release, err := h.attach(ctx, path)
		if err != nil {
			continue
		}
		// Both names may hold hyphens, so only the driver can say where its own ends.
		driver := remote.Info().Snapshot().Value("driver.name")
		release()
		if name, ok := strings.CutPrefix(entry.Name(), driver+"-"); ok {
			found = append(found, localDriver{Name: name, Driver: driver})
		}
	}
	sorting.By(found, func(a, b localDriver) int { return strings.Compare(a.Name, b.Name) })
	return found
}

var errNotRunning = errors.New("its driver is not running")

// stopDriver ends the driver of a UPS, and returns errNotRunning if there is none.
func (h Host) stopDriver(ctx context.Context, ups conf.UPS) error {
	if pid, ok := daemon.Running(h.driverPIDFile(ups), ups.Driver); ok {
		return daemon.Terminate(pid)
	}
	remote, release, err := h.attach(ctx, h.socket(ups))
	if err != nil {
		return errNotRunning
	}
	defer release()
	ctx, cancel := context.WithTimeout(ctx, localPatience)
	defer cancel()
	if err := remote.Command(ctx, cmdExit, ""); errors.Is(err, info.ErrUnknown) {
		return fmt.Errorf("the driver of %s has no PID file and cannot be told to exit; stop the service that runs it", ups.Name)
	}
	_, err = remote.Info().Await(ctx, func(s *info.Snapshot) bool { return s.State() == info.Absent })
	return err
}

// commandDriver does a driver's -c.
func (h Host) commandDriver(ctx context.Context, ups conf.UPS, command string, pid int) error {
	signals := map[string]syscall.Signal{
		"reload": syscall.SIGHUP, "reload-or-error": syscall.SIGHUP, "reload-or-exit": syscall.SIGUSR1, "exit": syscall.SIGTERM,
	}
	sig, ok := signals[command]
	switch {
	case command == "dump" || command == "data-dump":
		return h.dumpDriver(ctx, ups)
	case !ok:
		return fmt.Errorf("there is no command %s; use reload, reload-or-error, reload-or-exit, dump or exit", command)
	case pid > 0:
		return daemon.Signal("", ups.Driver, pid, sig)
	case command == "exit":
		return h.stopDriver(ctx, ups)
	}
	remote, release, err := h.attach(ctx, h.socket(ups))
	if err != nil {
		return fmt.Errorf("%s: %w; start it first", ups.Name, errNotRunning)
	}
	defer release()
	ctx, cancel := context.WithTimeout(ctx, link.CommandTimeout)
	defer cancel()
	if err := remote.Command(ctx, "driver."+command, ""); err != nil && (command != "reload-or-exit" || link.Probe(remote.Path) == nil) {
		return fmt.Errorf("%s keeps its old settings; its log says why", ups.Name)
	}
	return nil
}

func (h Host) dumpDriver(ctx context.Context, ups conf.UPS) error {
	remote, release, err := h.attach(ctx, h.socket(ups))
	if err != nil {
		return fmt.Errorf("%s: %w; start it first", ups.Name, errNotRunning)
	}
	defer release()
	snapshot := remote.Info().Snapshot()
	if snapshot.State() != info.Fresh {
		return fmt.Errorf("%s: the data is stale; the driver's log says why", ups.Name)
	}
	h.printVars(snapshot)
	return nil
}

func (h Host) printVars(s *info.Snapshot) {
	for v := range s.Vars() {
		fmt.Fprintf(h.Stdout, "%s: %s\n", v.Name, logs.Printable(v.Value))
	}
}
