package link

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"
)

// A segment holds, in this order:
//
//	token   also in the stub, since the kernel gives an old id to a new segment
//	sum     SHA-256 of the rest
//	marked  nanoseconds since 1970, when the array was last known to be current
//	length
//	array   as in a state file
//
// There is no lock, which a stopped process could hold. A reader copies the
// segment, and drops the copy if the sum shows that it has met an update.
const (
	stubStart  = stateHeader + "SHMID "
	stubFormat = stubStart + "%d %s\n"

	sumAt    = 32
	markedAt = sumAt + sha256.Size
	lengthAt = markedAt + 8
	arrayAt  = lengthAt + 4
)

var errMidUpdate = errors.New("the driver is writing")

// A segment is the driver's end of shared memory.
type segment struct {
	stub   stateFile
	memory []byte
	free   func()
	array  []byte
}

func (s *segment) write(data []byte, now time.Time) error {
	if s.array = data; s.memory != nil && s.touch(now) == nil {
		return nil
	}
	s.remove()
	id, memory, free, err := createShared(arrayAt + maxState)
	if err != nil {
		return fmt.Errorf("shared memory: %w", err)
	}
	token := rand.Text()
	s.memory, s.free = memory, free
	copy(s.memory[:sumAt], token)
	s.fill(now)
	return s.stub.write(fmt.Appendf(nil, stubFormat, id, token), now)
}

func (s *segment) touch(now time.Time) error {
	s.fill(now)
	_, err := os.Lstat(string(s.stub))
	return err
}

func (s *segment) fill(now time.Time) {
	body := binary.BigEndian.AppendUint64(nil, uint64(now.UnixNano()))
	body = append(binary.BigEndian.AppendUint32(body, uint32(len(s.array))), s.array...)
	sum := sha256.Sum256(body)
	copy(s.memory[sumAt:], append(sum[:], body...))
}

func (s *segment) remove() {
	if s.stub.remove(); s.memory != nil {
		s.free()
		s.memory = nil
	}
}

// readSegment attaches for one copy only, so that the segment can go with its driver.
func readSegment(stub string) (data []byte, marked time.Time, err error) {
	var id int
	var token string
	if _, err := fmt.Sscanf(stub, stubFormat, &id, &token); err != nil {
		return nil, marked, errors.New("the stub is damaged")
	}
	memory, detach, err := attachShared(id)
	if err != nil {
		return nil, marked, fmt.Errorf("shared memory segment %d: %w", id, err)
	}
	defer detach()
	if len(memory) < arrayAt || string(bytes.TrimRight(memory[:sumAt], "\x00")) != token {
		return nil, marked, fmt.Errorf("shared memory segment %d is not the driver's", id)
	}
	length := min(binary.BigEndian.Uint32(memory[lengthAt:]), maxState)
	own := bytes.Clone(memory[:min(arrayAt+int(length), len(memory))])
	if sum := sha256.Sum256(own[markedAt:]); !bytes.Equal(sum[:], own[sumAt:markedAt]) {
		return nil, marked, errMidUpdate
	}
	return own[arrayAt:], time.Unix(0, int64(binary.BigEndian.Uint64(own[markedAt:]))), nil
}
