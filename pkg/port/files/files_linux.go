// Package files tells a driver at once that a file has changed.
package files

import (
	"encoding/binary"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"nut/pkg/internal/nudge"
)

// A Watcher serves all of a process's drivers with one inotify instance, of
// which a user may have only 128. The zero value is ready, and holds nothing while unused.
type Watcher struct {
	mu      sync.Mutex
	fd      int
	events  *os.File
	waiting map[int][]chan<- struct{} // by watch descriptor
}

// Watch signals ch when the file that is now at path is written, replaced or
// removed. It returns nil if that cannot be done, as on a nil Watcher.
func (w *Watcher) Watch(path string, ch chan<- struct{}) (stop func()) {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.events == nil {
		var err error
		if w.fd, err = unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK); err != nil {
			return nil
		}
		w.events, w.waiting = os.NewFile(uintptr(w.fd), "inotify"), make(map[int][]chan<- struct{})
		go w.read(w.events)
	}
	id, err := unix.InotifyAddWatch(w.fd, path, unix.IN_MODIFY|unix.IN_ATTRIB|unix.IN_MOVE_SELF|unix.IN_DELETE_SELF)
	if err != nil {
		w.release(-1, nil)
		return nil
	}
	w.waiting[id] = append(w.waiting[id], ch)
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.release(id, ch)
	}
}

func (w *Watcher) release(id int, ch chan<- struct{}) {
	if i := slices.Index(w.waiting[id], ch); i >= 0 {
		if w.waiting[id] = slices.Delete(w.waiting[id], i, i+1); len(w.waiting[id]) == 0 {
			delete(w.waiting, id)
			_, _ = unix.InotifyRmWatch(w.fd, uint32(id)) // it has gone already if its file has
		}
	}
	if len(w.waiting) == 0 {
		_ = w.events.Close()
		w.events = nil
	}
}

func (w *Watcher) read(events *os.File) {
	for buf := make([]byte, 1024); ; {
		n, err := events.Read(buf)
		if err != nil {
			return
		}
		w.mu.Lock()
		// Events of a file have no name after them.
		for event := range slices.Chunk(buf[:n], unix.SizeofInotifyEvent) {
			for _, ch := range w.waiting[int(int32(binary.NativeEndian.Uint32(event)))] {
				nudge.Send(ch)
			}
		}
		w.mu.Unlock()
	}
}
