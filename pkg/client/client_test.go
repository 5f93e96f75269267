package client_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/client"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
)

func TestTypesAndOddValues(t *testing.T) {
	site := sitetest.New(t, "", sitetest.Users)
	c, err := client.Dialer{DialContext: site.Dial}.Dial(t.Context(), "")
	testenv.Must(t, err)
	defer c.Close()
	for v := range site.Device.Info().Snapshot().Vars() {
		if got, err := c.Type(t.Context(), "ups", v.Name); err != nil || !got.Equal(v.Type) {
			t.Errorf("%s has the type %+v (%v), want %+v", v.Name, got, err, v.Type)
		}
	}
	testenv.Must(t, errors.Join(c.Authenticate(t.Context(), "admin", "pw-admin"), c.Track(t.Context())))
	for value, want := range map[string]string{` a"b\#= `: ` a"b\#= `, "": "", "x\nFSD ups": "x FSD ups"} {
		ticket, err := c.Set(t.Context(), "ups", "ups.id", value)
		testenv.Must(t, errors.Join(err, c.Wait(t.Context(), ticket)))
		if vars, _ := c.Vars(t.Context(), "ups"); !slices.Contains(vars, client.Var{Name: "ups.id", Value: want}) {
			t.Errorf("after setting %q: %q", value, vars)
		}
	}
}

// scripted returns a client of a server that answers the first request with reply.
func scripted(t *testing.T, reply string) *client.Client {
	near, far := net.Pipe()
	go func() {
		_, _ = bufio.NewReader(far).ReadString('\n')
		_, _ = io.WriteString(far, reply)
		_, _ = io.Copy(io.Discard, far)
	}()
	c, err := client.Dialer{DialContext: func(context.Context, string, string) (net.Conn, error) { return near, nil }}.Dial(t.Context(), "")
	testenv.Must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func TestBrokenServers(t *testing.T) {
	for reply, want := range map[string]string{
		"":                                    os.ErrDeadlineExceeded.Error(),
		"VAR ups ups.load \"5\"\n":            "makes no sense",
		"VAR ups ups.status \"OB L":           os.ErrDeadlineExceeded.Error(),
		"HTTP/1.1 400 Bad Request\r\n":        "is it a NUT server?",
		strings.Repeat("x", 100_000):          "far too long",
		"ERR SOMETHING-NEW with more words\n": "ERR SOMETHING-NEW",
	} {
		synctest.Test(t, func(t *testing.T) {
			if value, err := scripted(t, reply).Get(t.Context(), "ups", "ups.status"); value != "" || err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%.30q gives %q, %v; want an error with %q", reply, value, err, want)
			}
		})
	}
}

func TestInterruptedWatchGoesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site := sitetest.New(t, "", sitetest.Users)
		c, err := client.Dialer{DialContext: site.Dial}.Dial(t.Context(), "")
		testenv.Must(t, err)
		defer c.Close()
		watcher, err := c.Watch(t.Context(), "ups", time.Minute)
		testenv.Must(t, err)
		_, err = watcher.Next(t.Context())
		testenv.Must(t, err)

		brief, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := watcher.Next(brief); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("an interrupted wait gives %v", err)
		}
		site.Device.Show("ups.status", "OB")
		synctest.Wait() // the push now comes before the next reply
		if n, err := c.Logins(t.Context(), "ups"); n != 0 || err != nil {
			t.Fatalf("a request between pushes gives %d, %v", n, err)
		}
		if s, err := watcher.Next(t.Context()); err != nil || s.Status() != "OB" || s.Value("battery.charge") != "100" {
			t.Errorf("the push was lost: %v, %v", s, err)
		}
	})
}

func FuzzReply(f *testing.F) {
	f.Add("BEGIN LIST VAR ups\nVAR ups a \"b\"\nEND LIST VAR ups\n")
	f.Add("ERR\nVAR ups\n\"\n")
	f.Fuzz(func(t *testing.T, reply string) {
		synctest.Test(t, func(t *testing.T) {
			if vars, err := scripted(t, reply).Vars(t.Context(), "ups"); err == nil && len(vars) >= strings.Count(reply, "\n") {
				t.Errorf("%q gives %q with no END", reply, vars)
			}
		})
	})
}

func TestFailedWatchClosesTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := scripted(t, "OK WATCHING\n")
		watcher, err := c.Watch(t.Context(), "ups", time.Second)
		testenv.Must(t, err)
		_, silence := watcher.Next(t.Context())
		if _, err := watcher.Next(t.Context()); !errors.Is(silence, os.ErrDeadlineExceeded) || !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("the silence gives %v, and the call after it %v", silence, err)
		}
	})
}
