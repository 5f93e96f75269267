package lines

import (
	"fmt"
	"slices"
	"strings"
)

// A State is the set of lines that are high: asserted, at a positive voltage.
type State uint8

// The lines. TxD is high while the port sends a break.
const (
	DTR State = 1 << iota
	RTS
	TxD
	CTS
	DSR
	DCD
	RI

	Outputs = DTR | RTS | TxD
	Inputs  = CTS | DSR | DCD | RI
)

const noLine = "none"

func names() []string { return []string{"DTR", "RTS", "TxD", "CTS", "DSR", "DCD", "RI"} }

// String returns a text such as "DTR+RTS" or "none".
func (s State) String() string {
	var high []string
	for i, name := range names() {
		if s&(1<<i) != 0 {
			high = append(high, name)
		}
	}
	if high == nil {
		return noLine
	}
	return strings.Join(high, "+")
}

// ParseState reads what String writes, in any case.
func ParseState(text string) (s State, err error) {
	if strings.EqualFold(text, noLine) {
		return 0, nil
	}
	for word := range strings.SplitSeq(text, "+") {
		i := slices.IndexFunc(names(), func(name string) bool { return strings.EqualFold(name, word) })
		if i < 0 {
			return 0, fmt.Errorf("%q is not a line; the lines are %s", word, strings.Join(names(), ", "))
		}
		s |= 1 << i
	}
	return s, nil
}
