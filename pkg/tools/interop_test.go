//go:build interop

package tools

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/daemon"
	"nut/pkg/info"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
)

// A maker returns the command for one of NUT's programs: Debian's or ours.
type maker func(t testing.TB, dir, program string, args ...string) *exec.Cmd

func ours(t testing.TB, dir, program string, args ...string) *exec.Cmd {
	cmd := testenv.Nut(t, dir, args...)
	cmd.Args[0] = program
	return cmd
}

func makers() map[string]maker { return map[string]maker{"ours": ours, "C": testenv.CNUT} }

// A site is a running upsd with a fresh device, a stale one and one without a driver.
type site struct {
	dir, host string
	port      int
	ups       *device
}

func newSite(t *testing.T, upsd maker, settings string) *site {
	s := &site{dir: testenv.Dir(t), port: testenv.FreePort(t), ups: newDevice(info.Fresh)}
	s.host = "127.0.0.1:" + strconv.Itoa(s.port)
	var drivers sync.WaitGroup
	t.Cleanup(drivers.Wait)
	for name, d := range map[string]*device{"ups": s.ups, "old": newDevice(info.Stale)} {
		l, err := link.Listen(link.SocketPath(s.dir, "fake", name))
		testenv.Must(t, err)
		drivers.Go(func() { link.Serve(t.Context(), l, d, clock.System{}) })
	}
	testenv.WriteFile(t, s.dir, "ups.conf", "[ups]\ndriver=fake\nport=x\ndesc=\"Rack A\"\n[old]\ndriver=fake\nport=x\n[gone]\ndriver=fake\nport=x\n")
	testenv.WriteFile(t, s.dir, "upsd.conf", fmt.Sprintf("LISTEN 127.0.0.1 %d\nMAXAGE 600\n%s", s.port, settings))
	testenv.WriteFile(t, s.dir, "upsd.users", usersFile)
	testenv.Start(t, upsd(t, s.dir, "upsd", "-F", "-u", testenv.User(t)))
	testenv.Eventually(t, "the server", func() bool {
		c, err := client.Dial(t.Context(), s.host)
		if err != nil {
			return false
		}
		defer c.Close()
		status, _ := c.Get(t.Context(), "ups", "ups.status")
		_, err = c.Get(t.Context(), "old", "ups.status")
		return status == "OL CHRG" && errors.Is(err, client.ErrDataStale)
	})
	return s
}

// run runs a line of words, in which HOST is the server, with no terminal.
func (s *site) run(t *testing.T, tool maker, line, input string) testenv.Result {
	words := strings.Fields(strings.ReplaceAll(line, "HOST", s.host))
	cmd := tool(t, s.dir, words[0], words[1:]...)
	cmd.Stdin, cmd.SysProcAttr = strings.NewReader(input), &syscall.SysProcAttr{Setsid: true}
	r := testenv.Try(t, cmd)
	r.Stderr = strings.ReplaceAll(r.Stderr, "Init SSL without certificate database\n", "") // of Debian's NSS
	return r
}

func (s *site) logIn(t *testing.T) {
	c, err := client.Dial(t.Context(), s.host)
	testenv.Must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	testenv.Must(t, c.Authenticate(t.Context(), "admin", "secret"))
	testenv.Must(t, c.Login(t.Context(), "ups"))
}

func TestInteropClientsPrintWhatDebiansDo(t *testing.T) {
	t.Parallel()
	const admin = " -u admin -p secret "
	// Each has its input, and a part of the right output so that two equal failures do not pass.
	cases := []struct{ line, input, holds string }{
		{"upsc -c ups@HOST", "", "127.0.0.1\n"},
		{"upsc ups@HOST", "", "ups.id: a \"b\" \\ #1\n"},
		{"upsc UPS@HOST battery.charge", "", "090\n"},
		{"upsc -l HOST", "", "ups\n"},
		{"upsc -L HOST", "", "ups: Rack A\n"},
		{"upsc -l -c HOST", "", "ups\n"},
		{"upsc", "", "invalid UPS definition"},
		{"upsc nope@HOST", "", "Unknown UPS"},
		{"upsc old@HOST", "", "Data stale"},
		{"upsc gone@HOST ups.status", "", "Driver not connected"},
		{"upsc ups@HOST ups.nope", "", "Variable not supported"},
		{"upsc ups@HOST STATUS", "", "old-style"},
		{"upscmd -l ups@HOST", "", "\nbeeper.enable - "},
		{"upscmd -l old@HOST", "", "Data stale"},
		{"upscmd" + admin + "ups@HOST beeper.enable", "", "OK"},
		{"upscmd -w -t 60" + admin + "ups@HOST load.off.delay -1", "", "SUCCESS"},
		{"upscmd" + admin + "ups@HOST load.on", "", "CMD-NOT-SUPPORTED"},
		{"upscmd" + admin + "nope@HOST load.on", "", "UNKNOWN-UPS"},
		{"upscmd" + admin + "ups@HOST BTEST1", "", "old command names"},
		{"upscmd -u admin -p wrong ups@HOST beeper.enable", "", "ACCESS-DENIED"},
		{"upscmd -p secret ups@HOST beeper.enable", "admin\n", "OK"},
		{"upscmd -p secret ups@HOST beeper.enable", "", "Error reading"},
		{"upscmd ups@HOST beeper.enable", "admin\nsecret\n", "Password: OK"},
		{"upsrw ups@HOST", "", "Option: \"20-60\" SELECTED"},
		{"upsrw -l ups@HOST", "", "Type: ENUM STRING"},
		{"upsrw gone@HOST", "", "Driver not connected"},
		{"upsrw -w -t 60 -s ups.id=x#\"y" + admin + "ups@HOST", "", "SUCCESS"},
		{"upsrw -s ups.id" + admin + "ups@HOST", "two words\n", "Enter new value"},
		{"upsrw -s ups.id=far.too.long.a.text" + admin + "ups@HOST", "", "TOO-LONG"},
		{"upsrw -s ups.status=OB" + admin + "ups@HOST", "", "READONLY"},
		{"upsrw -s ups.delay.start=15" + admin + "ups@HOST", "", "INVALID-VALUE"},
		{"upsrw -s UPSIDENT=x" + admin + "ups@HOST", "", "old variable names"},
		{"upscmd -w -t 1" + admin + "ups@HOST calibrate.start", "", "timeout"}, // last, since it holds the device up
	}
	for name, upsd := range makers() {
		t.Run("server="+name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, upsd, "")
			s.logIn(t)
			for _, c := range cases {
				got, want := s.run(t, ours, c.line, c.input), s.run(t, testenv.CNUT, c.line, c.input)
				if got != want || !strings.Contains(got.Stdout+got.Stderr, c.holds) {
					t.Errorf("%s, which should print %q:\nours %#v\nC    %#v", c.line, c.holds, got, want)
				}
			}
			for _, order := range []string{"load.off.delay=-1\n", "ups.id=x#\"y\n", "ups.id=two words\n"} {
				s.ups.orders.Await(t, order+order)
			}
		})
	}
}

func TestInteropRefusedCommand(t *testing.T) {
	t.Parallel()
	for name, upsd := range makers() {
		s, line := newSite(t, upsd, ""), "upscmd -w -t 60 -u admin -p secret ups@HOST test.panel.start"
		got, want := s.run(t, ours, line, ""), s.run(t, testenv.CNUT, line, "")
		if got.Stderr != "ERR FAILED\n" || got.Stderr != want.Stderr || got.Code != 1 || want.Code != 0 {
			t.Errorf("server %s: ours %#v, C %#v", name, got, want)
		}
	}
}

func TestInteropNoServer(t *testing.T) {
	t.Parallel()
	// A port that is ours, and on which nothing listens.
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	testenv.Must(t, err)
	defer func() { _ = syscall.Close(fd) }()
	testenv.Must(t, syscall.Bind(fd, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	bound, err := syscall.Getsockname(fd)
	testenv.Must(t, err)
	s := &site{dir: testenv.Dir(t), host: "127.0.0.1:" + strconv.Itoa(bound.(*syscall.SockaddrInet4).Port)}
	for _, line := range []string{"upsc ups@HOST", "upscmd -l ups@HOST", "upsrw ups@HOST"} {
		if got, want := s.run(t, ours, line, ""), s.run(t, testenv.CNUT, line, ""); got != want || got.Code != 1 {
			t.Errorf("%s: ours %#v, C %#v", line, got, want)
		}
	}
}

func TestInteropTLS(t *testing.T) {
	t.Parallel()
	identity, _ := sitetest.Certificate(t, "ups")
	s := newSite(t, ours, "CERTFILE "+identity+"\n")
	if r := s.run(t, ours, "upsc -D ups@HOST ups.status", ""); r.Stdout != "OL CHRG\n" || !strings.Contains(r.Stderr, "with TLS") {
		t.Errorf("ours: %#v", r)
	}
	if r := s.run(t, testenv.CNUT, "upsc ups@HOST ups.status", ""); r.Stdout != "OL CHRG\n" {
		t.Errorf("C: %#v", r)
	}
}

func TestInteropPasswordIsNotEchoed(t *testing.T) {
	t.Parallel()
	s := newSite(t, ours, "")
	cmd := ours(t, s.dir, "upscmd", "-u", "admin", "ups@"+s.host, "beeper.enable")
	terminal, err := pty.Start(cmd)
	testenv.Must(t, err)
	defer terminal.Close()
	var screen testenv.Buffer
	go func() { _, _ = io.Copy(&screen, terminal) }()
	screen.Await(t, "Password: ")
	testenv.Eventually(t, "the echo to end", func() bool {
		stty := exec.Command("stty", "-a")
		stty.Stdin = terminal
		return strings.Contains(testenv.Run(t, stty), " -echo ")
	})
	_, err = io.WriteString(terminal, "secret\n")
	testenv.Must(t, err)
	testenv.Must(t, cmd.Wait())
	screen.Await(t, "OK\r\n")
	same(t, "screen", screen.String(), "Password: \r\nOK\r\n")

	cmd = ours(t, s.dir, "upscmd", "-w", "ups@"+s.host, "beeper.enable")
	cmd.Env = append(cmd.Env, "NUT_USERNAME=admin", "NUT_PASSWORD=secret")
	same(t, "with variables", testenv.Try(t, cmd).Stderr, "SUCCESS\n")
}

func awaitLine(t *testing.T, path string) (line string) {
	t.Helper()
	testenv.Eventually(t, "a line in "+path, func() (whole bool) {
		text, _ := os.ReadFile(path)
		line, _, whole = strings.Cut(string(text), "\n")
		return whole
	})
	return line
}

func TestInteropUpslog(t *testing.T) {
	t.Parallel()
	const format = "%ETIME%|%UPSHOST% %HOSTNAME% %var ups.id% %VAR ups.nope% %VAR STATUS% %ODD% 100%% 5%"
	for name, upsd := range makers() {
		s := newSite(t, upsd, "")
		first := func(tool maker, args ...string) string {
			dir := testenv.Dir(t)
			log := filepath.Join(dir, "log")
			p := testenv.Start(t, tool(t, dir, "upslog", append(args, "-F", "-u", testenv.User(t), "-p", dir+"/pid", "-s", "ups@"+s.host, "-l", log)...))
			defer p.Signal(syscall.SIGKILL)
			return awaitLine(t, log)
		}
		for _, tool := range makers() {
			if line := first(tool); !regexp.MustCompile(`^\d{8} \d{6} 090 230.0 NA \[OL CHRG\] NA NA$`).MatchString(line) {
				t.Errorf("server %s: the default format gives %q", name, line)
			}
		}
		_, got, _ := strings.Cut(first(ours, "-f", format), "|")
		_, want, _ := strings.Cut(first(testenv.CNUT, "-f", format), "|")
		same(t, "server "+name, got, want)
	}
}

func TestInteropStrftime(t *testing.T) {
	t.Parallel()
	format := "@-d @_H @0e @^b @5j @Ey @@"
	for _, letter := range "aAbBcCdDeFgGhHIjklmMnpPrRsStTuUVwWxXyYzZ" {
		format += " @" + string(letter)
	}
	for i := range 40 {
		at := time.Date(2020+i/4, 12, 27+i%9, i*5, i, i, 0, time.UTC)
		date := exec.Command("date", "-u", "-d", "@"+strconv.FormatInt(at.Unix(), 10), "+"+strings.ReplaceAll(format, "@", "%"))
		date.Env = []string{"LC_ALL=C"}
		same(t, at.String(), strftime(format, at)+"\n", testenv.Run(t, date))
	}
}

func TestInteropUpslogInTheBackground(t *testing.T) {
	t.Parallel()
	s := newSite(t, ours, "")
	log := filepath.Join(s.dir, "log")
	testenv.Run(t, ours(t, s.dir, "upslog", "-u", testenv.User(t), "ups@"+s.host, log, "3600", "%PID%", "%VAR ups.status%"))
	pid, err := daemon.ReadPID(filepath.Join(s.dir, "upslog.pid"))
	testenv.Must(t, err)
	defer func() { testenv.Must(t, daemon.Terminate(pid)) }()
	want := strconv.Itoa(pid) + " OL CHRG "
	same(t, "first line", awaitLine(t, log), want)
	testenv.Must(t, os.Rename(log, log+".1"))
	testenv.Must(t, syscall.Kill(pid, syscall.SIGHUP))
	same(t, "after SIGHUP", awaitLine(t, log), want)
	testenv.Must(t, os.Truncate(log, 0))
	testenv.Must(t, syscall.Kill(pid, syscall.SIGUSR1))
	same(t, "after SIGUSR1", awaitLine(t, log), want)
}

func TestInteropCheckUPS(t *testing.T) {
	t.Parallel()
	s := newSite(t, ours, "")
	check := func(args ...string) testenv.Result {
		args = append(args, "-H", "127.0.0.1", "-p", strconv.Itoa(s.port), "-t", "60", "-u", "ups")
		return testenv.Try(t, testenv.DebianCommand(t, []string{"monitoring-plugins-basic"}, "check_ups", args...))
	}
	if r := check(); r.Code != 0 || !strings.HasPrefix(r.Stdout, "UPS OK - Status=Online, Charging Utility=230.0V Batt=90.0%") {
		t.Errorf("%#v", r)
	}
	if r := check("-v", "BATTPCT", "-w", "95", "-c", "50"); r.Code != 1 {
		t.Errorf("below the warning level: %#v", r)
	}
}

func TestInteropPyNUT(t *testing.T) {
	t.Parallel()
	s := newSite(t, ours, "")
	s.logIn(t)
	python := exec.Command(testenv.Program(t, "/usr/bin/python3"), "-B", "-W", "ignore", "-c", `
import PyNUT, sys
c = PyNUT.PyNUTClient(host="127.0.0.1", port=int(sys.argv[1]), login="admin", password="secret", timeout=60)
print(c.GetUPSList()[b"ups"], c.GetUPSVars("ups")[b"ups.status"], c.GetRWVars("ups")[b"ups.delay.start"])
print(len(c.GetUPSCommands("ups")))
print(c.RunUPSCommand("ups", "beeper.enable"), c.SetRWVar("ups", "ups.delay.start", "45"))
print(c.FSD("ups"), c.GetUPSVars("ups")[b"ups.status"])
`, strconv.Itoa(s.port))
	python.Env = append(os.Environ(), "PYTHONPATH="+filepath.Join(testenv.Debian(t, "python3-nut"), "usr/lib/python3/dist-packages"))
	same(t, "output", testenv.Run(t, python), "b'Rack A' b'OL CHRG' b'30'\n4\nOK OK\nOK b'FSD OL CHRG'\n")
	s.ups.orders.Await(t, "beeper.enable=\nups.delay.start=45\n")
}
