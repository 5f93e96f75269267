package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"nut/pkg/conf"
	"nut/pkg/logs"
)

// Go cannot fork, so a daemon starts itself again with this variable set and
// the pipe to its waiting parent as descriptor 3.
const detachedEnv = "NUT_DETACHED"

// An Exit asks the process to end with this code and no further message.
type Exit int

func (e Exit) Error() string { return "exit status " + strconv.Itoa(int(e)) }

// Options say how a daemon starts.
type Options struct {
	Name       string // the classic name, for syslog
	Background bool
	Debug      int  // the count of -D flags
	Quiet      bool // log only warnings and errors
	Stderr     io.Writer
}

// A Daemon is this process, once it is where it should be.
type Daemon struct {
	Log *logs.Logger
	// Reload delivers when the daemon is asked to read its files again.
	Reload <-chan os.Signal
	// Parent is nil unless this process is the worker that Supervise has started.
	Parent *Parent

	debug    int
	output   *output
	waiter   *os.File // the process that waits for Ready; nil in the foreground
	detached bool
	ready    sync.Once
	stop     context.CancelFunc
}

// Start makes this process a daemon and returns a context that ends on a
// signal to stop. With Background, the calling process instead waits until its
// copy is Ready or has failed, and gets an [Exit] with the code to end with.
func Start(ctx context.Context, o Options) (context.Context, *Daemon, error) {
	d := &Daemon{debug: o.Debug}
	switch mode := os.Getenv(workerEnv); {
	case mode != "":
		var err error
		if d.Parent, err = joinParent(); err != nil {
			return ctx, nil, err
		}
		d.detached = mode == workerDetached
	case os.Getenv(detachedEnv) != "":
		syscall.CloseOnExec(3)
		d.waiter, d.detached = os.NewFile(3, "waiter"), true
	case o.Background:
		return ctx, nil, detach()
	}
	_, _ = os.Unsetenv(workerEnv), os.Unsetenv(detachedEnv)
	if d.debug == 0 {
		d.debug, _ = strconv.Atoi(os.Getenv("NUT_DEBUG_LEVEL"))
	}
	d.output = newOutput(o.Name, o.Stderr, d.detached)
	d.Log = logs.New(func(level logs.Level, text string) {
		if !o.Quiet || level != logs.Info {
			d.output.add(level, text)
		}
	})
	d.Log.SetDebug(d.debug)

	// Caught, not ignored, so that the programs we start get the default.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	d.Reload = reload
	ctx, d.stop = signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM, syscall.SIGQUIT)
	return ctx, d, nil
}

// SetDebugMin applies a file's least debug level, which -D can only raise.
func (d *Daemon) SetDebugMin(level int) { d.Log.SetDebug(max(d.debug, level)) }

// Ready says that start-up has succeeded, to the waiting parent and the service manager.
func (d *Daemon) Ready() {
	d.ready.Do(func() {
		if d.detached {
			d.output.flush()
			d.output.release()
		}
		if d.Parent != nil {
			_ = d.Parent.Ask(verbReady, "") // its absence is reported where it matters
			return
		}
		notifyManager("READY=1\nMAINPID=" + strconv.Itoa(os.Getpid()))
		if d.waiter != nil {
			_, _ = d.waiter.Write([]byte{0})
			_ = d.waiter.Close()
		}
	})
}

// Close writes out the log. Call it last, with what the daemon ends with; it
// logs that, since nobody may be reading standard error, and returns an [Exit].
func (d *Daemon) Close(err error) error {
	if d.Parent == nil {
		notifyManager("STOPPING=1")
	}
	if _, silent := errors.AsType[Exit](err); err != nil && !silent {
		d.logError(err)
		err = Exit(1)
	}
	d.output.flush()
	d.stop()
	return err
}

// Reloaded reports how a reload went.
func (d *Daemon) Reloaded(err error) {
	if err == nil {
		d.Log.Infof("reloaded the configuration")
		return
	}
	d.logError(err)
	d.Log.Errorf("the reload is refused; the old settings stay in force")
}

// logError gives each of several joined errors its own line.
func (d *Daemon) logError(err error) {
	for line := range strings.Lines(err.Error()) {
		d.Log.Errorf("error: %s", strings.TrimSuffix(line, "\n"))
	}
}

// Self returns the path of this program, even without /proc.
func Self() string {
	if path, err := os.Executable(); err == nil {
		return path
	}
	path, _ := exec.LookPath(os.Args[0])
	path, _ = filepath.Abs(path)
	return path
}

// Command returns a command that runs this program under the given name.
func Command(name string, args ...string) *exec.Cmd {
	return &exec.Cmd{Path: Self(), Args: append([]string{name}, args...)}
}

func detach() error {
	wait, ready, err := os.Pipe()
	if err != nil {
		return err
	}
	defer wait.Close()
	cmd := Command(os.Args[0], os.Args[1:]...)
	cmd.Env = append(os.Environ(), detachedEnv+"=1")
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = os.Stdin, os.Stdout, os.Stderr, []*os.File{ready}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	err = cmd.Start()
	_ = ready.Close()
	if err != nil {
		return fmt.Errorf("cannot go to the background: %w; stay in the foreground with -F", err)
	}
	if n, _ := wait.Read(make([]byte, 1)); n == 1 {
		return Exit(0)
	}
	_ = cmd.Wait() // it has printed why
	if code := cmd.ProcessState.ExitCode(); code >= 0 {
		return Exit(code)
	}
	return Exit(1)
}

// openNull opens /dev/null or, on a system without it, a descriptor that is as useless.
func openNull() *os.File {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		null, _ = os.Open("/")
	}
	return null
}

func redirect(to *os.File, fds ...int) {
	for _, fd := range fds {
		_ = unix.Dup2(int(to.Fd()), fd) // at worst the terminal stays attached
	}
}

// EnvFlag reports whether one of NUT's environment switches is on: set, and empty or true.
func EnvFlag(name string) bool {
	value, set := os.LookupEnv(name)
	on, _ := conf.ParseBool(value)
	return set && (value == "" || on)
}
