//go:build interop

package dumbupsd

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"nut/pkg/internal/lab"
	"nut/pkg/internal/sim/contactsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/lines"
)

// A bench is a unit on an adapter in the guest.
type bench struct {
	*lab.Guest
	*contactsim.UPS
	adapter *lab.FTDI
	plug    *lab.Plug
	port    string
	t       *testing.T
}

func newBench(t *testing.T, guest *lab.Guest, kill lines.State) *bench {
	wiring := contactsim.PullUps()
	wiring.Kill = kill
	b := &bench{Guest: guest.For(t), UPS: contactsim.New(wiring), adapter: lab.NewFTDI(t, nil), t: t}
	b.adapter.Wire(b.UPS)
	b.plug = b.Plug(b.adapter)
	b.port = b.plug.TTY()
	return b
}

// start starts a daemon whose script signs its lines with a tag.
func (b *bench) start(tag, flags string) {
	b.t.Helper()
	b.launch(tag, "-s /etc/event "+flags)
}

// launch starts a daemon, which is stopped before another adapter can get its port's name.
func (b *bench) launch(tag, flags string) {
	b.t.Helper()
	pidFile := "/dev/shm/" + tag
	b.Run("TAG=" + tag + " /sbin/dumbupsd --pid-file " + pidFile + " " + flags + " " + b.port)
	b.t.Cleanup(func() { b.Try("kill -KILL $(cat " + pidFile + "); rm " + pidFile) })
}

func (b *bench) signal(tag, name string) { b.Run("kill -" + name + " $(cat /dev/shm/" + tag + ")") }

// hear waits until the console has shown exactly these runs of the tag's script.
func (b *bench) hear(tag string, all *[]string, more ...string) {
	b.t.Helper()
	*all = append(*all, more...)
	var got []string
	testenv.Eventually(b.t, strings.Join(more, ", "), func() bool {
		got = nil
		for line := range strings.Lines(b.Console.String()) {
			if _, run, ok := strings.Cut(line, "<"+tag+">"); ok && strings.HasSuffix(run, "\n") {
				got = append(got, strings.TrimSpace(run))
			}
		}
		return len(got) >= len(*all)
	})
	if !slices.Equal(got, *all) {
		b.t.Fatalf("the script ran as %q, want %q", got, *all)
	}
}

func (b *bench) awaitOutputs(want lines.State) {
	b.t.Helper()
	testenv.Eventually(b.t, "the outputs "+want.String(), func() bool { return b.adapter.Outputs() == want })
}

// The guest has no users, a read-only root, and Debian's System V init as process 1.
func TestLabDumbupsd(t *testing.T) {
	t.Parallel()
	guest := lab.Boot(t, lab.Config{
		Bare: true, Init: true,
		Programs: map[string]string{"/sbin/init": filepath.Join(testenv.Debian(t, "sysvinit-core"), "sbin/init")},
		Files: map[string]string{
			"/etc/event": "#!/bin/sh\necho \"<$TAG> $1 ${CONNECTION--}${LINEFAIL--}${BATTLOW--}\"\n" +
				"[ $TAG$LINEFAIL$BATTLOW != txd11 ] || { kill -PWR $PPID; sleep 600; }\n",
			"/etc/say": "#!/bin/sh\necho \"<init> $1\"\n",
			"/etc/inittab": "id:2:initdefault:\nup:2:once:/etc/say up\npf::powerwait:/etc/say fail\n" +
				"pn::powerfailnow:/etc/say low\npo::powerokwait:/etc/say ok\n",
		},
	})
	guest.Run("ln -s /bin/nut /sbin/dumbupsd")
	t.Run("traditional", func(t *testing.T) { tellRealInit(newBench(t, guest, lines.RTS)) })
	guest.Run("mount -o remount,ro,bind / && ! touch /etc/x")
	// Three of the stories wait ten seconds for a kill to fail.
	var stories sync.WaitGroup
	for name, story := range map[string]func(*testing.T){
		"events": func(t *testing.T) { followEvents(newBench(t, guest, lines.RTS)) },
		"rts":    func(t *testing.T) { killByRTS(newBench(t, guest, lines.RTS)) },
		"txd":    func(t *testing.T) { killByBreak(newBench(t, guest, lines.TxD)) },
		"halt":   func(t *testing.T) { killWithoutDaemon(newBench(t, guest, lines.RTS)) },
	} {
		stories.Go(func() { t.Run(name, story) })
	}
	stories.Wait()
	t.Run("replug", func(t *testing.T) { replug(newBench(t, guest, lines.RTS)) })
}

func tellRealInit(b *bench) {
	var heard []string
	b.hear("init", &heard, "up")
	b.launch("init", "--traditional")
	for _, s := range []struct {
		onBattery, low bool
		word           string
	}{{true, false, "fail"}, {true, true, "low"}, {false, true, "ok"}} {
		b.Set(s.onBattery, s.low)
		b.hear("init", &heard, s.word)
	}
	if got := b.Run("cat /proc/$(cat /dev/shm/init)/comm"); got != "dumbupsd\n" {
		b.t.Errorf("the process is called %q", got)
	}
}

func followEvents(b *bench) {
	var heard []string
	b.SetConnected(false)
	b.start("a", "")
	b.hear("a", &heard, "cable 0--")
	b.SetConnected(true)
	b.hear("a", &heard, "cable 2--", "init -00")
	b.Set(true, true)
	b.hear("a", &heard, "linechange -10", "battchange -11")
	b.signal("a", "USR1")
	b.hear("a", &heard, "status 211")
	if r := b.Try("/sbin/dumbupsd -s /etc/event " + b.port); r.Code != 1 || !strings.Contains(r.Stderr, "is locked") {
		b.t.Errorf("a second daemon gave %+v", r)
	}
	b.signal("a", "TERM")
	b.Await("test ! -e /dev/shm/a")
	b.Set(true, false)
	b.start("a", "")
	b.hear("a", &heard, "init -10")
	if b.Cut() {
		b.t.Error("a second daemon or a restart on battery cut the power")
	}
	b.Set(false, false)
	b.hear("a", &heard, "linechange -00")
}

func killByRTS(b *bench) {
	var heard []string
	b.start("rts", "")
	b.hear("rts", &heard, "init -00")
	b.signal("rts", "PWR")
	b.awaitOutputs(lines.DTR | lines.RTS)
	b.awaitOutputs(lines.DTR)
	b.Console.Await(b.t, "after RTS was raised; most units obey only on battery")
	b.Set(true, false)
	if b.hear("rts", &heard, "linechange -10"); b.Cut() {
		b.t.Error("the failed kill cut the power in the next outage")
	}
}

// With TxD as the kill line, even a first start on battery is safe. The script asks for the kill.
func killByBreak(b *bench) {
	var heard []string
	b.Set(true, false)
	b.start("txd", "--kill-line txd")
	if b.hear("txd", &heard, "init -10"); b.Cut() {
		b.t.Error("starting cut the power")
	}
	b.Set(true, true)
	b.hear("txd", &heard, "battchange -11")
	testenv.Eventually(b.t, "the load to be cut", b.Cut)
	b.Console.Await(b.t, "after TxD was raised")
	b.awaitOutputs(lines.DTR)
}

func killWithoutDaemon(b *bench) {
	p := b.Start("nut dumbupsd -k " + b.port)
	p.Output.Await(b.t, "raising RTS")
	if code := p.Wait(); code != 1 || b.adapter.Outputs() != lines.DTR || !strings.Contains(p.Output.String(), "kill failed") {
		b.t.Errorf("it ended with code %d and left %v high", code, b.adapter.Outputs())
	}
	changes := b.adapter.Changes()
	if i := len(changes) - 2; i < 0 || changes[i].Outputs != lines.DTR|lines.RTS {
		b.t.Errorf("the outputs were %v", changes)
	}
}

// replug needs the guest to itself, or another adapter could take the port's name.
func replug(b *bench) {
	var heard []string
	b.plug.Unplug()
	b.start("usb", "")
	b.hear("usb", &heard, "cable 0--")
	b.plug.Replug()
	b.hear("usb", &heard, "cable 2--", "init -00")
	b.plug.Unplug()
	b.hear("usb", &heard, "cable 0--")
	b.plug.Replug()
	b.hear("usb", &heard, "cable 2--")
}
