package dumbupsd

import (
	"syscall"

	"nut/pkg/internal/atomicfile"
	"nut/pkg/logs"
)

// The words that System V init reads.
const (
	wordOK   = "OK"
	wordFail = "FAIL"
	wordLow  = "LOW"
)

// An initTeller passes power events to init, by a word in a file and SIGPWR.
type initTeller struct {
	file string
	pid  int
	log  *logs.Logger

	told  string
	fault logs.Fault
}

// Mains at the start is no event.
func newInitTeller(file string, pid int, log *logs.Logger) *initTeller {
	return &initTeller{file: file, pid: pid, log: log, told: wordOK}
}

// tell is called with every reading, and so tries again what has failed.
func (t *initTeller) tell(r reading) {
	word := wordOK // a low battery on mains is no reason to go down
	switch {
	case r.critical():
		word = wordLow
	case r.lineFail:
		word = wordFail
	}
	if word == t.told {
		return
	}
	if err := t.write(word); err != nil {
		t.fault.Raise(t.log, "cannot leave %s for init: %v; put --powerstatus on a writable file system", word, err)
		// Init takes a signal without a file for FAIL: right in an outage, fatal on mains.
		if word == wordOK {
			return
		}
	} else {
		t.fault.Clear(t.log, "%s is writable again", t.file)
	}
	if err := syscall.Kill(t.pid, powerSignal); err != nil {
		t.log.Errorf("cannot tell process %d %s: %v; run as root", t.pid, word, err)
	}
	t.told = word
}

// write replaces the file whole, since init takes an empty one for FAIL too.
func (t *initTeller) write(word string) error {
	return atomicfile.Swap(t.file, []byte(word+"\n"), 0o644)
}
