//go:build !linux && !darwin

package link

import "errors"

var errNoSharedMemory = errors.New("not on this system; set publish = file")

func createShared(int) (id int, memory []byte, free func(), err error) {
	return 0, nil, nil, errNoSharedMemory
}

func attachShared(int) (memory []byte, detach func(), err error) { return nil, nil, errNoSharedMemory }
