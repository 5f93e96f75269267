package conf

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// maxFileSize is the largest file that is read.
const maxFileSize = 4 << 20

// ReadFile returns a file's bytes, refusing one over maxFileSize. A missing
// file gives an error that matches fs.ErrNotExist.
func ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w; run as root, or let this user read the file", err)
	}
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err == nil && len(data) > maxFileSize {
		err = fmt.Errorf("%s is larger than %d MiB; check that it is the right file", path, maxFileSize>>20)
	}
	return data, err
}

// ReadText reads and decodes a file.
func ReadText(path string) (string, error) {
	data, err := ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode turns a file as people save it into clean text. It takes UTF-8,
// UTF-16 and UTF-32 with or without a byte-order mark, and Windows-1252. Line
// ends become LF, odd spaces become plain ones, and invisible marks go.
func Decode(data []byte) (string, error) {
	text := decodeRunes(data)
	text = strings.TrimRight(text, "\x00\x1a") // padding, and DOS's end-of-file mark
	if strings.ContainsRune(text, 0) {
		return "", errors.New("this is not a text file (it holds NUL bytes); save it as UTF-8 text")
	}
	if strings.Contains(text, "\r") {
		text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r < utf8.RuneSelf:
			return r
		case r == '\ufeff', r == '\u200b', r == '\u200e', r == '\u200f', r == '\u2060', r == '\u00ad':
			return -1
		case unicode.Is(unicode.Zs, r):
			return ' '
		}
		return r
	}, text), nil
}

func decodeRunes(data []byte) string {
	has := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	// Without a mark, an ASCII first character gives UTF-16 away by its zero byte.
	even := len(data) >= 2 && len(data)%2 == 0
	switch {
	case has("\xff\xfe\x00\x00"):
		return decodeWide(data, 4, binary.LittleEndian)
	case has("\x00\x00\xfe\xff"):
		return decodeWide(data, 4, binary.BigEndian)
	case has("\xff\xfe"), even && data[0] != 0 && data[1] == 0:
		return decodeWide(data, 2, binary.LittleEndian)
	case has("\xfe\xff"), even && data[0] == 0 && data[1] != 0:
		return decodeWide(data, 2, binary.BigEndian)
	}
	return LegacyText(data)
}

func decodeWide(data []byte, width int, order binary.ByteOrder) string {
	var units []uint16
	for ; len(data) >= width; data = data[width:] {
		if width == 2 {
			units = append(units, order.Uint16(data))
		} else {
			units = utf16.AppendRune(units, rune(order.Uint32(data)))
		}
	}
	return string(utf16.Decode(units))
}

// LegacyText reads bytes as UTF-8 where they are valid and as Windows-1252
// where they are not, which also suits files edited in both and devices' strings.
func LegacyText(data []byte) string {
	if utf8.Valid(data) {
		return string(data)
	}
	high := []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ") // 0x80 to 0x9f
	var b strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			if r = rune(data[0]); r < 0xa0 {
				r = high[r-0x80]
			}
		}
		b.WriteRune(r)
		data = data[size:]
	}
	return b.String()
}
