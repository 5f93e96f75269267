package record

import (
	"bytes"
	"math/big"
	"slices"
	"sync"
)

// BER's tags.
const (
	tagInteger  = 0x02
	tagString   = 0x04
	tagSequence = 0x30
)

// An snmpScrubber takes the community out of messages, and numbers their random
// request ids from 1 so that another run sends the same bytes.
type snmpScrubber struct {
	mu  sync.Mutex
	ids [][]byte
}

// remembered bounds the ids; once the recording is full, they no longer matter.
const remembered = MaxSize / 64

// scrub withholds all of a message that is not v1 or v2c. In v3, the user is in
// clear and the signature lets pass phrases be guessed.
func (s *snmpScrubber) scrub(message []byte) []byte {
	return rewrite(message, func(id []byte) []byte {
		s.mu.Lock()
		defer s.mu.Unlock()
		i := len(s.ids) - 1
		for i >= 0 && !bytes.Equal(s.ids[i], id) {
			i--
		}
		if i < 0 && len(s.ids) < remembered {
			i, s.ids = len(s.ids), append(s.ids, bytes.Clone(id))
		}
		number := big.NewInt(int64(i + 1))
		return number.FillBytes(make([]byte, number.BitLen()/8+1)) // with room for the sign
	})
}

// restore gives a recorded answer the id of this run's request.
func (s *snmpScrubber) restore(message []byte) []byte {
	if len(message) == 0 {
		return nil
	}
	return rewrite(message, func(id []byte) []byte {
		s.mu.Lock()
		defer s.mu.Unlock()
		n := new(big.Int).SetBytes(id).Int64()
		if n == int64(len(s.ids))+1 { // it answered no request, but took a number
			s.ids = append(s.ids, nil)
		}
		if n < 1 || n > int64(len(s.ids)) || s.ids[n-1] == nil {
			return []byte{0}
		}
		return s.ids[n-1]
	})
}

// rewrite replaces the community and the request id (RFC 1157, section 4).
func rewrite(message []byte, replace func(id []byte) []byte) []byte {
	outer, body, _ := element(message)
	_, snmpVersion, body := element(body)
	community, _, body := element(body)
	kind, pdu, _ := element(body)
	idTag, id, rest := element(pdu)
	if outer != tagSequence || len(snmpVersion) != 1 || snmpVersion[0] > 1 || community != tagString || idTag != tagInteger {
		return []byte(Withheld)
	}
	// Some agents repeat the number with needless zeros in front.
	id = bytes.TrimLeft(id, "\x00")
	if len(id) == 0 || id[0] >= 0x80 {
		id = append([]byte{0}, id...)
	}
	return encode(tagSequence, encode(tagInteger, snmpVersion), encode(tagString, []byte(Withheld)),
		encode(kind, encode(tagInteger, replace(id)), rest))
}

// element splits off one element. The tag is 0 if there is none.
func element(data []byte) (tag byte, content, rest []byte) {
	if len(data) < 2 {
		return 0, nil, nil
	}
	length, start := int(data[1]), 2
	if length >= 0x80 {
		if start += length - 0x80; start > len(data) {
			return 0, nil, nil
		}
		length = 0
		for _, b := range data[2:start] {
			length = min(length<<8|int(b), len(data))
		}
	}
	if length > len(data)-start {
		return 0, nil, nil
	}
	return data[0], data[start : start+length], data[start+length:]
}

func encode(tag byte, parts ...[]byte) []byte {
	content := slices.Concat(parts...)
	if n := len(content); n >= 0x80 {
		return append([]byte{tag, 0x82, byte(n >> 8), byte(n)}, content...)
	}
	return append([]byte{tag, byte(len(content))}, content...)
}
