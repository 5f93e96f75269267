package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"syscall"
	"time"

	"nut/pkg/daemon"
)

func (f Flags) family() string {
	switch {
	case f.Only4 && !f.Only6:
		return "tcp4"
	case f.Only6 && !f.Only4:
		return "tcp6"
	}
	return "tcp"
}

func (h Host) serverPIDFile() string { return filepath.Join(h.Paths.AltPID(), "upsd.pid") }

// sendCommand does a daemon's -c.
func sendCommand(f Flags, pidFile, program string, signals map[string]syscall.Signal, choices string) error {
	sig, ok := signals[f.Command]
	if !ok {
		return fmt.Errorf("there is no command %s; use %s", f.Command, choices)
	}
	return daemon.Signal(pidFile, program, f.PID, sig)
}

func alreadyRunning(pidFile, program string) error {
	if pid, ok := daemon.Running(pidFile, program); ok {
		return fmt.Errorf("%s is running already (process %d); use %s -c reload, or stop it first", program, pid, program)
	}
	return nil
}

// Server serves the drivers on the network.
func (h Host) Server(ctx context.Context, f Flags) error {
	if f.Command != "" {
		h.banner(f, "upsd")
		files, _ := h.readSite() // only the state path is needed
		signals := map[string]syscall.Signal{"reload": syscall.SIGHUP, "stop": syscall.SIGTERM}
		return sendCommand(f, h.withState(files).serverPIDFile(), "upsd", signals, "reload or stop")
	}
	return h.asDaemon(ctx, "upsd", f, func(ctx context.Context, d *daemon.Daemon) error {
		h.banner(f, "upsd")
		account, err := daemon.FindAccount(f.User, d.Log)
		if err = cmp.Or(err, daemon.Chroot(f.Chroot)); err != nil {
			return err
		}
		files, err := h.readSite()
		h := h.withState(files)
		if err = cmp.Or(err, alreadyRunning(h.serverPIDFile(), "upsd")); err != nil {
			return err
		}
		d.SetDebugMin(files.settings.DebugMin)
		files.problems.Log(d.Log)
		h.makeDirs(account, d, files.settings.KeepsData())
		if err := account.Become(); err != nil {
			return err
		}
		if f.writesPID() {
			defer daemon.WritePID(h.serverPIDFile(), d.Log)()
		}
		s := h.newSite(d.Log, f.family())
		defer s.close()
		s.apply(ctx, files)
		if s.discover(ctx); len(s.server.UPSes()) == 0 {
			d.Log.Warnf("there is no UPS to serve yet; %s", map[bool]string{
				true: "start one with nut driver NAME PORT", false: "add a section to ups.conf and reload"}[files.discover])
		}
		s.settle(ctx, time.Second)
		d.Ready()
		go daemon.Watchdog(ctx, h.Clock, s.answers)
		s.tend(ctx, d)
		return nil
	})
}

// makeDirs creates the run-time directories while this is still root. Without
// them only PID files, sockets and records are lost.
func (h Host) makeDirs(account daemon.Account, d *daemon.Daemon, data bool) {
	err := daemon.MakeDir(h.Paths.State, account)
	if data {
		err = errors.Join(err, daemon.MakeDir(h.Paths.Data, account))
	}
	if err != nil {
		d.Log.Debugf(1, "%v", err)
	}
}

// answers reports whether the server replies to a request.
func (s *site) answers(context.Context) bool {
	conn := s.server.Connect(false)
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, err := conn.Write([]byte("LIST UPS\n"))
	if err == nil {
		_, err = conn.Read(make([]byte, 1))
	}
	return err == nil
}

// nextDiscovery returns when to look for drivers again, or nil if ups.conf names them.
func (s *site) nextDiscovery() <-chan time.Time {
	if s == nil || !s.files.discover {
		return nil
	}
	return s.Clock.After(discoverInterval)
}

// tend reloads on request, and looks for new drivers, until ctx ends.
func (s *site) tend(ctx context.Context, d *daemon.Daemon) {
	for {
		select {
		case <-d.Reload:
			d.Reloaded(s.reload(ctx, nil))
			d.SetDebugMin(s.files.settings.DebugMin)
		case <-s.nextDiscovery():
			s.discover(ctx)
		case <-ctx.Done():
			return
		}
	}
}
