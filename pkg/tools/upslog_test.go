package tools

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/testenv"
)

func TestExpand(t *testing.T) {
	s := sample{time: time.Date(2027, 1, 3, 0, 4, 5, 0, time.UTC), system: "ups@nas", value: strings.ToUpper}
	for format, want := range map[string]string{
		"%TIME @Y@m@d @H@M@S% [%VAR a.b%]":    "20270103 000405 [A.B]",
		"%UPSHOST%%t100%% %ETIME%":            "ups@nas\t100% 1798934645",
		"%time @F@t@T%":                       "2027-01-03\t00:04:05",
		"%TIME @G-W@V-@u @U @W @j @I@p @l%":   "2026-W53-7 01 00 003 12AM 12",
		"%TIME @-d @_m @e @0e @^a @4d @Oy%":   "3  1  3 03 SUN 0003 27",
		"%TIME @@ @q @%":                      "% %q %",
		"%VAR STATUS% %VAR% %TIME% %ODD% 50%": "INVALID INVALID INVALID INVALID 50INVALID",
	} {
		got, bad := expand(format, s)
		if same(t, format, got, want); len(bad) != strings.Count(want, invalid) {
			t.Errorf("%s: the bad escapes are %q", format, bad)
		}
	}
}

func FuzzExpand(f *testing.F) {
	f.Add(DefaultFormat)
	f.Add("%TIME @-999Ez@%%t%")
	f.Fuzz(func(t *testing.T, format string) {
		if line, _ := expand(format, sample{value: strings.ToUpper}); !strings.Contains(format, "%") && line != format {
			t.Errorf("%q became %q", format, line)
		}
	})
}

func TestLoggerRefusesBadJobs(t *testing.T) {
	for want, job := range map[string]LogJob{
		"use -s":      {},
		"use -l":      {System: "ups"},
		"2 component": {Pairs: []string{"ups,a,b"}},
		"invalid UPS": {Pairs: []string{"@host,-"}},
	} {
		if _, err := (Tool{}).newLogger(job, clock.System{}); !strings.Contains(message(err), want) {
			t.Errorf("%+v: got %v, want %q", job, err, want)
		}
	}
}

func TestLoggerWritesEveryUPS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "")
		var log *testenv.Buffer
		b.Log, log = testenv.Log(t)
		job := LogJob{Pairs: []string{"ups@down,-", "*,-"}, Named: true, Format: "%TIME @S% %VAR ups.status%", Interval: 5 * time.Second, Count: 2}
		l, err := b.newLogger(job, clock.System{})
		testenv.Must(t, err)
		defer l.close()
		testenv.Must(t, l.open())
		l.run(t.Context(), nil, nil)
		round := "ups@down\tS NA\nups@localhost:3493\tS OL CHRG\nold@localhost:3493\tS NA\n"
		_, lines, _ := strings.Cut(b.out.String(), "* to stdout (5s intervals)\n")
		same(t, "lines", lines, strings.ReplaceAll(round, "\tS", "\t00")+strings.ReplaceAll(round, "\tS", "\t05"))
		same(t, "log", log.String(), "ups@down: Connection failure: Connection refused; logging NA until it answers\n")
	})
}

func TestLoggerThatCannotWriteIsNotAlive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, err := newBench(t, "").newLogger(LogJob{System: "ups", File: toStdout}, clock.System{})
		testenv.Must(t, err)
		defer l.close()
		reader, writer := io.Pipe()
		l.files[toStdout] = &logFile{Writer: writer}
		go l.round(t.Context())
		synctest.Wait()
		blocked := !l.alive(t.Context())
		_, err = reader.Read(make([]byte, 10))
		testenv.Must(t, err)
		if synctest.Wait(); !blocked || !l.alive(t.Context()) {
			t.Errorf("alive is %v during the write and %v after it", !blocked, l.alive(t.Context()))
		}
	})
}

func TestLoggerSignals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, path := newBench(t, ""), filepath.Join(t.TempDir(), "log")
		l, err := b.newLogger(LogJob{System: "ups", File: path, Format: "%TIME @S%=%VAR battery.charge%", Interval: 10 * time.Second}, clock.System{})
		testenv.Must(t, err)
		defer l.close()
		testenv.Must(t, l.open())
		ctx, stop := context.WithCancel(t.Context())
		signals := []chan os.Signal{make(chan os.Signal), make(chan os.Signal)}
		go l.run(ctx, signals[0], signals[1])
		after := func(seconds int) { time.Sleep(time.Duration(seconds) * time.Second); synctest.Wait() }

		after(3)
		_ = l.sources[0].conn.Close() // as when the server restarts
		signals[1] <- syscall.SIGUSR1
		after(8)
		testenv.Must(t, os.Rename(path, path+".1"))
		testenv.Must(t, os.Mkdir(path, 0o700))
		signals[0] <- syscall.SIGHUP // which cannot open the path
		after(1)
		testenv.Must(t, os.Remove(path))
		signals[0] <- syscall.SIGHUP
		after(9)
		stop()
		synctest.Wait()

		for name, want := range map[string]string{path + ".1": "00=090\n03=090\n10=090\n11=090\n", path: "12=090\n20=090\n"} {
			got, _ := os.ReadFile(name)
			same(t, name, string(got), want)
		}
	})
}
