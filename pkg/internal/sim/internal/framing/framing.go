// Package framing cuts what an emulator receives into requests that state their length.
package framing

import (
	"bufio"
	"io"
	"iter"
)

// Requests yields whole requests until reading fails. length gives a request's
// size from its first headSize bytes, or 0 if none begins there: a byte is then skipped.
func Requests(line io.Reader, headSize int, length func(head []byte) int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for r := bufio.NewReader(line); ; {
			head, err := r.Peek(headSize)
			if err != nil {
				return
			}
			request := make([]byte, length(head))
			if len(request) == 0 {
				_, _ = r.Discard(1) // it has been peeked at, so it is there
			} else if _, err := io.ReadFull(r, request); err != nil || !yield(request) {
				return
			}
		}
	}
}

// Sum adds bytes as the checksums of the binary protocols do.
func Sum(b []byte) (total byte) {
	for _, c := range b {
		total += c
	}
	return total
}
