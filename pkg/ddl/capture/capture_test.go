package capture

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/ddl"
	"nut/pkg/ddl/library"
	"nut/pkg/driver/dummy"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
	"nut/pkg/server"
)

// A stage is a server on loopback whose one device can be swapped.
type stage struct {
	t       *testing.T
	server  *server.Server
	address string
	ups     *drivertest.UPS
}

func newStage(t *testing.T) *stage {
	log, _ := testenv.Log(t)
	s := &stage{t: t, server: server.New(clock.System{}, log)}
	t.Cleanup(s.server.Close)
	s.server.Configure(server.Config{Settings: conf.NewServerConf()})
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			go s.server.ServeConn(conn)
		}
	}()
	s.address = "ups@" + l.Addr().String()
	return s
}

func (s *stage) play(path string) {
	if s.ups != nil {
		s.ups.Stop()
	}
	s.ups = drivertest.Start(s.t, dummy.Specs()[0], port.Set{}, "port="+path)
	s.server.Configure(server.Config{Settings: conf.NewServerConf(), Devices: []server.Device{{Name: "ups", Source: s.ups.Source}}})
}

func newJob(t *testing.T, output string) (Job, *testenv.Buffer) {
	log, _ := testenv.Log(t)
	stdout := new(testenv.Buffer)
	return Job{Output: output, Clock: clock.System{}, Stdout: stdout, Log: log}, stdout
}

func (s *stage) dump() string {
	job, stdout := newJob(s.t, "-")
	testenv.Must(s.t, job.Dump(s.t.Context(), s.address))
	return stdout.String()
}

// dumpTwice checks that a dump of the served dump is the same report, and returns it.
func (s *stage) dumpTwice(path, scratch string) string {
	s.t.Helper()
	s.play(path)
	first := s.dump()
	s.play(testenv.WriteFile(s.t, scratch, "again.dev", first))
	if second := s.dump(); second != first {
		s.t.Errorf("%s gives\n%s\nand then\n%s", path, first, second)
	}
	return first
}

const report = "driver.name: snmp-ups\ndriver.version: 2.8.0\nups.id: UPS 08.8 / ID=18 \"#\\\nups.mfr: Acme\nups.model: Tower 700 \nups.serial: AB1234\nups.status: OL\n"

func TestDumpServeDump(t *testing.T) {
	s, dir := newStage(t), t.TempDir()
	for i, c := range []struct{ text, has, lacks string }{
		{report, "driver.name: snmp-ups\ndriver.version: 2.8.0\nups.id: UPS 08.8 / ID=18 \"#\\\n", "#RW"},
		{report + "#RW:ups.id:STRING\n#CMD:load.on\n", "\n#RW:ups.id:STRING\n#CMD:load.on\n", "AB1234"},
		{"ups.load: 5\n", "driver.name: dummy-ups\n", ddl.AllWritable},
	} {
		got := s.dumpTwice(testenv.WriteFile(t, dir, strconv.Itoa(i)+".dev", c.text), dir)
		if !strings.Contains(got, c.has) || strings.Contains(got, c.lacks) {
			t.Errorf("%q is dumped as\n%s", c.text, got)
		}
	}
}

func TestWrittenFilesPassLint(t *testing.T) {
	s, dir := newStage(t), t.TempDir()
	s.play(testenv.WriteFile(t, t.TempDir(), "a.dev", report))
	job, stdout := newJob(t, dir)
	stem := filepath.Join(dir, "Acme", "Acme__Tower_700__snmp-ups__2.8.0__0")
	testenv.Must(t, job.Dump(t.Context(), s.address))

	beside, _ := newJob(t, "")
	outage := ddl.Outage{Mains: time.Second}
	testenv.Must(t, beside.Outage(stem+"1.dev", outage))
	if err := beside.Outage(stem+"1.dev", outage); err == nil || !strings.Contains(err.Error(), "--force") {
		t.Errorf("writing over a sequence gives %v", err)
	}

	stop := drivertest.Background(t, func(ctx context.Context) {
		if err := job.Record(ctx, s.address); err != nil {
			t.Error(err)
		}
	})
	recorded := func(text string) {
		testenv.Eventually(t, text, func() bool {
			data, _ := os.ReadFile(stem + "2.seq")
			return strings.Contains(string(data), text)
		})
	}
	recorded("ups.status: OL\n")
	testenv.Must(t, s.ups.Set(t.Context(), "ups.status", "OB"))
	recorded("\nups.status: OB\n")
	s.ups.Stop()
	recorded("could not be read")
	s.play(testenv.WriteFile(t, t.TempDir(), "a.dev", report+"ups.status: OB LB\n"))
	recorded("\nups.status: OB LB\n")
	stop()

	f, err := ddl.Read(stem + "2.seq")
	testenv.Must(t, err)
	if steps := f.Script().Steps; len(steps) != 3 || steps[1].Wait < redialPause {
		t.Errorf("the steps are %v", steps)
	}
	result, err := library.Lint([]string{dir}, true)
	if err != nil || result.Files != 4 || len(result.Findings) > 0 || stdout.String() != stem+"1.dev\n"+stem+"2.dev\n"+stem+"2.seq\n" {
		t.Errorf("the files are\n%s and lint gives %v, %v", stdout, result, err)
	}
}

func TestNothingIsWrittenForAnUnknownDevice(t *testing.T) {
	s, dir := newStage(t), t.TempDir()
	job, _ := newJob(t, dir)
	err := job.Dump(t.Context(), s.address)
	if entries, _ := os.ReadDir(dir); len(entries) > 0 || err == nil || !strings.Contains(err.Error(), "Unknown UPS; upsc -l") {
		t.Errorf("got %v and %v", err, entries)
	}
}
