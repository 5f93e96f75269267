//go:build !minimal

package service

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"nut/pkg/clock"
	"nut/pkg/daemon"
	"nut/pkg/internal/testenv"
)

func TestBridgesFollowReloads(t *testing.T) {
	dir, nut, page, nis := testenv.Dir(t), testenv.FreePort(t), testenv.FreePort(t), testenv.FreePort(t)
	log, output := testenv.Log(t)
	s := Host{Paths: daemon.Paths{Conf: dir, State: dir, Data: dir}, Clock: clock.System{}}.newSite(log, "tcp")
	defer s.close()
	testenv.WriteFile(t, dir, "ups.conf", "")
	apply := func(lines string) {
		testenv.WriteFile(t, dir, "upsd.conf", fmt.Sprintf("LISTEN 127.0.0.1 %d\n%s", nut, lines))
		files, err := s.readSite()
		testenv.Must(t, err)
		s.apply(t.Context(), files)
	}
	listens := func(port int) bool {
		conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port))
		return err == nil && conn.Close() == nil
	}
	if apply(""); s.bridges.wanted != nil {
		t.Error("something runs although nothing is configured")
	}

	taken, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", nis))
	testenv.Must(t, err)
	defer taken.Close()
	httpLine := fmt.Sprintf("HISTORY memory\nHTTP 127.0.0.1 %d\n", page)
	apply(httpLine)
	testenv.Eventually(t, "the page", func() bool { return listens(page) })
	stream, err := http.Get(fmt.Sprintf("http://127.0.0.1:%d/api/v1/stream", page))
	testenv.Must(t, err)
	defer stream.Body.Close()
	if line, _ := bufio.NewReader(stream.Body).ReadString('\n'); line != "retry: 2000\n" {
		t.Errorf("the stream starts with %q", line)
	}

	apply(fmt.Sprintf("NIS 127.0.0.1 %d missing\n%s", nis, httpLine))
	output.Await(t, "NIS: cannot listen")
	output.Await(t, "no UPS named missing")
	if !listens(page) || !listens(nut) {
		t.Error("a part that cannot listen has harmed the others")
	}

	apply("")
	_, _ = io.Copy(io.Discard, stream.Body) // ends only when the server has closed it
	testenv.Eventually(t, "the page to go", func() bool { return !listens(page) })
	if _, err := os.Stat(filepath.Join(dir, "history")); err == nil {
		t.Error("HISTORY memory wrote to the disk")
	}
}
