// Package lab boots Debian's kernel under QEMU for tests that need real USB,
// real modem lines or a real power-off. Such a test is an ordinary Go test, named
// TestLab… behind the interop tag. It and its emulators stay on the host, so it
// changes and inspects them directly, even after the guest has gone:
//
//	g := lab.Boot(t, lab.Config{C: []string{"usbhid-ups"}, Udev: true})
//	plug := g.Plug(device) // any device of usbsim; returns once it has enumerated
//	ours := g.Run("nut driver usbhid-ups auto -d 1")
//	c := g.Run("/c/usbhid-ups -s ups -x port=auto -u root -d 1")
//
//	p := g.Start("nut driver usbhid-ups auto")
//	g.Await("nut client | grep OL") // repeats a command until it succeeds
//	plug.Unplug()
//	p.Output.Await(t, "stale")
//	plug.Replug()
//
// Commands are lines for busybox sh, run as root in /. The guest holds /bin/nut,
// busybox and what Config adds. Its only network is a closed one to QEMU.
//
// An FTDI is a serial adapter with real modem lines, and with a serial emulator
// behind it if the test wants one:
//
//	adapter := lab.NewFTDI(t, emulator) // or nil
//	port := g.Plug(adapter).TTY()       // /dev/ttyUSB0
//	adapter.Wire(contacts)
//	high := adapter.Outputs()
//
// For a rescue system or a whole shutdown, boot with Bare or Init:
//
//	g := lab.Boot(t, lab.Config{Bare: true, Init: true, Files: map[string]string{
//		"/etc/inittab": "::once:/bin/nut run usbhid-ups auto\n::shutdown:/bin/sync\n",
//	}})
//	g.Plug(device)
//	g.Console.Await(t, "…") // where the children of init write
//	… // let the emulator's battery run low
//	g.AwaitPowerOff() // fails on a reboot, a halt or a panic
//	… // the emulator now holds exactly the orders that came before the power-off
//
// Devices reach the guest's kernel by USB/IP with no process in between, so they
// stay plugged in after init has killed everything.
//
// A boot takes about 4 s of one core and a command some 50 ms, so do much in one
// guest. Subtests use g.For(t). The host needs qemu-system-x86, busybox-static,
// kmod and xz-utils; the kernel is downloaded once and never installed.
package lab

import (
	"bufio"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"nut/pkg/internal/testenv"
)

// patience bounds every wait for the guest, which runs many times slower than its host.
const patience = 3 * testenv.Patience

// A Config says what a guest holds besides nut and busybox.
type Config struct {
	// C names programs of Debian's C NUT. Each becomes /c/NAME and brings its libraries.
	C []string
	// Udev runs udevd, without which a running C driver never finds a replugged device.
	Udev bool
	// Files are texts by their path in the guest. One that starts with "#!" is executable.
	Files map[string]string
	// Programs are the host's executables by their path in the guest. They bring their libraries.
	Programs map[string]string
	// Bare leaves out /etc/passwd and /etc/group (root and nobody), /etc/nut and /run/nut.
	Bare bool
	// Init makes busybox init process 1; it obeys an /etc/inittab among Files.
	// Otherwise process 1 is a shell that ignores signals, as on a rescue system.
	Init bool
}

// A Guest is a running machine. It is stopped when the test ends.
type Guest struct {
	*machine
	t testing.TB
}

type machine struct {
	// Console is what the kernel, process 1 and its children have written. It is shown if the test fails.
	Console *testenv.Buffer

	qemu    *testenv.Process
	address string
	dialing sync.Mutex     // the guest's listener has a backlog of two
	links   sync.WaitGroup // the devices being served

	mu    sync.Mutex
	taken [hubPorts]bool
}

// Boot starts a guest and returns when it takes commands.
func Boot(t testing.TB, c Config) *Guest {
	t.Helper()
	qemu := testenv.Program(t, "qemu-system-x86_64")
	dir := kernel(t)
	initrd := initramfs(t, c, dir)
	first := "shell"
	if c.Init {
		first = "init"
	}
	for {
		m := &machine{address: fmt.Sprint("127.0.0.1:", testenv.FreePort(t))}
		m.qemu = testenv.Start(t, exec.Command(qemu, "-accel", "tcg", "-m", "512", "-nodefaults",
			"-display", "none", "-no-reboot", "-serial", "stdio",
			"-netdev", "user,id=lab,restrict=on,ipv6=off,hostfwd=tcp:"+m.address+"-:7",
			"-device", "virtio-net-pci,netdev=lab,romfile=",
			"-kernel", filepath.Join(dir, "vmlinux"), "-initrd", initrd,
			// no_timer_check: on a busy host the kernel would take the timer for broken, and panic.
			"-append", "console=ttyS0 quiet panic=-1 no_timer_check cryptomgr.notests mitigations=off -- "+first))
		m.Console = m.qemu.Output
		g := &Guest{m, t}
		g.until("the guest to boot", func() bool { return g.said("lab: ready") || g.ended() })
		if !g.ended() {
			return g
		}
		if !g.said("host forwarding") { // another test took the port first
			t.Fatal("the guest did not boot")
		}
	}
}

// For returns the same guest for a subtest, which then gets its failures. What
// the subtest starts or plugs in is removed when it ends.
func (g *Guest) For(t testing.TB) *Guest { return &Guest{g.machine, t} }

// AwaitPowerOff waits until the guest has switched itself off and its devices
// have received all that it sent.
func (g *Guest) AwaitPowerOff() {
	g.t.Helper()
	g.until("the guest to power off", func() bool { return g.ended() || g.said("reboot: System halted") })
	if !g.said("reboot: Power down") {
		g.t.Fatal("the guest stopped without powering off")
	}
	g.links.Wait()
}

func (m *machine) said(text string) bool { return strings.Contains(m.Console.String(), text) }

func (m *machine) ended() bool { return closed(m.qemu.Done) }

func closed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

func (g *Guest) until(what string, ok func() bool) {
	g.t.Helper()
	for start := time.Now(); !ok(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > patience {
			g.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// A session is a connection to a shell in the guest.
type session struct {
	conn net.Conn
	*bufio.Reader
}

// dial has a new shell run one line, with the connection as its input and output.
func (m *machine) dial(line string) (*session, error) {
	m.dialing.Lock()
	defer m.dialing.Unlock()
	deadline := time.Now().Add(patience)
	for {
		conn, err := net.Dial("tcp", m.address)
		if err != nil {
			return nil, fmt.Errorf("the guest is gone: %w", err)
		}
		s := &session{conn, bufio.NewReader(conn)}
		_ = conn.SetDeadline(deadline)
		// QEMU accepts before the guest listens, so only the greeting shows that a shell is there.
		if _, err = s.ReadString('\n'); err == nil {
			_ = conn.SetDeadline(time.Now().Add(patience))
			if _, err = fmt.Fprintln(conn, line); err == nil {
				return s, nil
			}
		}
		_ = conn.Close()
		if time.Now().After(deadline) {
			return nil, fmt.Errorf("the guest does not answer: %w", err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}
