//go:build linux || darwin

package link

import (
	"runtime"

	"golang.org/x/sys/unix"
)

func createShared(size int) (id int, memory []byte, free func(), err error) {
	if id, err = unix.SysvShmGet(unix.IPC_PRIVATE, size, unix.IPC_CREAT|0o644); err != nil {
		return 0, nil, nil, err
	}
	release := func() { _, _ = unix.SysvShmCtl(id, unix.IPC_RMID, nil) }
	// Linux lets others attach a released segment until its last user leaves, so not even a crash leaks it.
	if memory, err = unix.SysvShmAttach(id, 0, 0); err != nil || runtime.GOOS == "linux" {
		release()
	}
	return id, memory, func() { release(); _ = unix.SysvShmDetach(memory) }, err
}

func attachShared(id int) (memory []byte, detach func(), err error) {
	memory, err = unix.SysvShmAttach(id, 0, unix.SHM_RDONLY)
	return memory, func() { _ = unix.SysvShmDetach(memory) }, err
}
