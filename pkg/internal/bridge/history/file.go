package history

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/atomicfile"
)

// A file is a line with the format's version, a line of JSON with the events, the
// rings in little-endian binary, and the CRC-32 of all that.
const (
	header        = "nut history %d\n"
	formatVersion = 1
)

var (
	errDamaged = errors.New("it is damaged")
	errNewer   = errors.New("a newer nut wrote it")
)

// A record is what survives a restart.
type record struct {
	Log
	Status info.Status `json:"status"` // the last one read
	rings  rings
}

func fileOf(dir, name string) string { return filepath.Join(dir, url.PathEscape(name)+".history") }

func (r *record) encode() []byte {
	log, _ := json.Marshal(r) // fails only for a year past 9999
	data := append(append(fmt.Appendf(nil, header, formatVersion), log...), '\n')
	data, _ = binary.Append(data, binary.LittleEndian, &r.rings) // they are of a fixed size
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

func (r *record) decode(data []byte) error {
	var version int
	if _, err := fmt.Fscanf(bytes.NewReader(data), header, &version); err != nil {
		return errDamaged
	} else if version > formatVersion {
		return errNewer
	}
	body, sum := data[:len(data)-4], data[len(data)-4:]
	parts := bytes.SplitN(body, []byte("\n"), 3)
	if crc32.ChecksumIEEE(body) != binary.LittleEndian.Uint32(sum) || len(parts) != 3 || json.Unmarshal(parts[1], r) != nil {
		return errDamaged
	}
	if n, err := binary.Decode(parts[2], binary.LittleEndian, &r.rings); err != nil || n != len(parts[2]) {
		return errDamaged
	}
	return nil
}

// load returns a device with its past, if that can be read, and otherwise with what
// is known of it in memory, if anything. A file that cannot be read is never overwritten.
func (r *Recorder) load(dir, name string, now time.Time, known *device) *device {
	d := &device{dir: dir, saved: now}
	if dir == "" {
		return d
	}
	path := fileOf(dir, name)
	data, err := conf.ReadFile(path)
	if err == nil {
		err = d.decode(data)
	}
	switch {
	case err == nil:
		return d
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
	case errors.Is(err, errDamaged) && os.Rename(path, path+".damaged") == nil:
		r.env.Log.Warnf("%s is damaged, so the charts start anew; it is kept as %[1]s.damaged", path)
	default:
		r.env.Log.Warnf("%s cannot be used (%v), so the charts are kept only in memory; remove it and restart to start anew", path, err)
		d.readOnly = true
	}
	if d.record = (record{}); known != nil {
		r.locked(func() { d.record = known.record })
	}
	return d
}

func replace(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	return atomicfile.Write(path, data, 0o640)
}
