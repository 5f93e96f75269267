package service

import (
	"cmp"
	"context"
	"errors"
	"os"

	"nut/pkg/daemon"
)

// A panic in a goroutine ends its whole process, and nothing in that process
// can prevent it. So nut run keeps a parent, and after each crash the next
// worker shares its process with less: first the drivers leave, and then the
// page and the bridges. Until there is a crash this costs only the parent.
const (
	crashesToPartDrivers = 1
	crashesToDropBridges = 2
)

// lead is the process that the user has started. It stays as the parent if
// root is to be given up or drivers are to run; otherwise it does the work itself.
func (s *service) lead(ctx context.Context, forced <-chan os.Signal) error {
	d := s.daemon
	pidFiles := map[string]string{"upsmon": s.monitorPIDFile()}
	if s.all && s.files != nil {
		pidFiles["upsd"] = s.serverPIDFile()
	}
	account, err := daemon.FindAccount(s.user(), d.Log)
	for program, path := range pidFiles {
		err = cmp.Or(err, alreadyRunning(path, program))
	}
	if err != nil {
		return err
	}
	s.makeDirs(account, d, true)
	for _, path := range pidFiles {
		defer daemon.WritePID(path, d.Log)()
	}
	if err := s.root.plan.Flag.Clear(); err != nil {
		d.Log.Warnf("%v", err)
	}
	if !account.Drops() && (!s.all || s.files == nil || s.flags.StayRoot) {
		return s.work(ctx, forced)
	}
	err = d.Supervise(ctx, s.Clock, askShutdown, s.serveWorker)
	if errors.Is(err, daemon.ErrNoWorker) && !account.Drops() {
		d.Log.Warnf("%v; going on in one process, which nothing restarts after a crash", err)
		return s.work(ctx, forced)
	}
	return err
}

func (s *service) serveWorker(verb, text string) error {
	if verb != askReload {
		return s.root.serve(verb, text)
	}
	// Whatever the worker says, a file that has gone never turns SHUTDOWNCMD into powering off.
	if next, err := s.readDuty(); err == nil && next != nil && next.improvised == s.improvised && next.problems.Err() == nil {
		s.root.configure(s.plan(next))
	}
	return nil
}
