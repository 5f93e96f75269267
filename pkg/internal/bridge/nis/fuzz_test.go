package nis

import (
	"encoding/binary"
	"io"
	"testing"
	"testing/synctest"

	"nut/pkg/internal/bridgetest"
)

func FuzzRequests(f *testing.F) {
	f.Add([]byte("\x00\x06status\x00\x06events\x00\x00\xff\xff"))
	f.Fuzz(func(t *testing.T, sent []byte) {
		synctest.Test(t, func(t *testing.T) {
			conn := connect(t, bridgetest.New(t, ""), "")
			go func() { _, _ = conn.Write(sent) }()
			reply, _ := io.ReadAll(conn)
			for len(reply) >= 2 && len(reply) >= 2+int(binary.BigEndian.Uint16(reply)) {
				reply = reply[2+binary.BigEndian.Uint16(reply):]
			}
			if len(reply) > 0 {
				t.Errorf("the answer to %q ends in half a record: %q", sent, reply)
			}
		})
	})
}
