package notify

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"nut/pkg/logs"
)

// Wall shows text to everybody who is logged in: through the wall program if
// there is one, and otherwise by writing to their terminals and the console.
func Wall(text string) {
	text = logs.Printable(text)
	if path, err := exec.LookPath("wall"); err == nil {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		cmd := exec.CommandContext(ctx, path)
		cmd.Stdin, cmd.WaitDelay = strings.NewReader(text+"\n"), time.Second
		_ = cmd.Run() // the log has the message too
		return
	}
	writeToTerminals("/", text)
}

func writeToTerminals(root, text string) {
	utmp, _ := os.ReadFile(filepath.Join(root, "var/run/utmp"))
	names := terminals(utmp)
	if len(names) == 0 {
		names = []string{"console"}
	}
	for _, name := range names {
		// One write that cannot block: a stopped terminal misses the message.
		fd, err := syscall.Open(filepath.Join(root, "dev", name), syscall.O_WRONLY|syscall.O_NOCTTY|syscall.O_NONBLOCK|syscall.O_CLOEXEC|syscall.O_NOFOLLOW, 0)
		if err == nil {
			_, _ = syscall.Write(fd, fmt.Appendf(nil, "\r\nBroadcast message from nut:\r\n\r\n%s\r\n\r\n", text))
			_ = syscall.Close(fd)
		}
	}
}

// terminals reads Linux's utmp(5). A record has 384 bytes, or 400 where its times have 64 bits.
func terminals(utmp []byte) (names []string) {
	const userProcess, lineOffset, lineSize = 7, 8, 32
	size := 384
	if len(utmp)%size != 0 {
		size = 400
	}
	for ; len(utmp) >= size; utmp = utmp[size:] {
		line, _, _ := bytes.Cut(utmp[lineOffset:lineOffset+lineSize], []byte{0})
		name := string(line)
		isTerminal := strings.HasPrefix(name, "tty") || strings.HasPrefix(name, "pts/") || name == "console"
		if binary.NativeEndian.Uint16(utmp) == userProcess && isTerminal && !strings.Contains(name, "..") {
			names = append(names, name)
		}
	}
	return names
}
