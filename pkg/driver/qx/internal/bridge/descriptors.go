package bridge

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"

	"nut/pkg/port/usb"
)

// The string descriptors that hold replies.
const (
	statusString = 0x03
	vendorString = 0x0c
	ratingString = 0x0d
	chargeString = 0xf3

	noAck = "UPS No Ack"
)

// A menu says which string descriptor stands for which command. Reading one runs it.
type menu struct {
	queries, orders map[string]uint8
	shutdowns       bool // it has descriptors for the S orders
	lostLead        bool // the first character of a reply is unreliable
	lockStep        bool // it hangs unless its replies are read in rotation
	readSize        int
}

func krauler() menu {
	return menu{
		queries:  map[string]uint8{"Q1": statusString, "F": ratingString, "I": vendorString},
		orders:   map[string]uint8{"T": 0x04, "TL": 0x05, "Q": 0x07, "C": 0x0b, "CT": 0x0b},
		lostLead: true, readSize: 255,
	}
}

func fabula() menu {
	return menu{queries: krauler().queries, orders: map[string]uint8{"Q": 0x07, "C": 0x0a}, shutdowns: true, readSize: 255}
}

// hunnox locks up if it is asked for more bytes than its maker's program asks.
func hunnox() menu {
	m := fabula()
	m.queries["BL"] = chargeString
	m.lockStep, m.readSize = true, 102
	return m
}

func (m menu) index(command string) uint8 {
	if i := cmp.Or(m.queries[command], m.orders[command]); i != 0 || !m.shutdowns {
		return i
	}
	return shutdownString(command)
}

// shutdownString codes an S order. The upper half of the index counts the delays
// .5 to .9 and 1 to 10 minutes, and 8 is added to restart. No time to restart can be given.
func shutdownString(command string) uint8 {
	rest, isShutdown := strings.CutPrefix(command, "S")
	delay, restart, _ := strings.Cut(rest, "R")
	tenths, isTenths := strings.CutPrefix(delay, ".")
	n, err := strconv.Atoi(tenths)
	if !isShutdown || err != nil {
		return 0
	}
	step := 5 + min(n, 10)
	if isTenths || n <= 0 {
		step = min(max(n, 5), 9) - 4
	}
	if restart == "0000" {
		return uint8(step << 4)
	}
	return uint8(step<<4 | 8)
}

// descriptors is a link through a bridge that answers in string descriptors.
type descriptors struct {
	usb.Device
	menu
	config Config
	step   int    // of the rotation
	reply  string // not yet received
}

func newDescriptors(d usb.Device, c Config, m menu) (Link, error) {
	l := &descriptors{Device: d, menu: m, config: c}
	// Only the back end's refusal counts: some units have no list of languages.
	if _, err := l.get(0, cmp.Or(c.Language, usb.English), m.readSize); errors.Is(err, usb.ErrUnsupported) {
		return nil, err
	}
	return l, nil
}

func (l *descriptors) Carries(command string) bool { return l.index(command) != 0 }

func (l *descriptors) get(index uint8, language uint16, size int) ([]byte, error) {
	buf := make([]byte, size)
	n, err := l.Control(usb.GetDescriptor(usb.DescriptorString, index, language), buf, transferWait)
	return buf[:n], err
}

// keepStep makes the reads that the maker's program makes, whose replies nobody needs.
func (l *descriptors) keepStep(next uint8) {
	language := cmp.Or(l.config.Language, usb.English)
	if l.step == 0 {
		for _, index := range []uint8{0, 0, 1} {
			_, _ = l.get(index, language, 1026)
		}
		<-l.config.Clock.After(idlePoll)
	} else if due := [...]uint8{ratingString, statusString, vendorString}[l.step-1]; due != next && (due != vendorString || !l.config.NoVendor) {
		_, _ = l.get(due, language, l.readSize)
	}
	l.step = l.step%3 + 1
}

func (l *descriptors) Send(command string) error {
	l.reply = ""
	index, language := l.index(command), l.config.Language
	if l.lockStep {
		l.keepStep(index)
	}
	if language == 0 {
		language = usb.Language(l.Device, transferWait)
	}
	if l.queries[command] == 0 {
		// Whatever comes back says nothing about success, and a repeat would toggle the beeper again.
		_, err := l.get(index, language, l.readSize)
		return err
	}
	// Only krauler is known to answer after a few refusals, and hunnox must keep its rotation.
	for try := 0; try == 0 || l.lostLead && try < 10; try++ {
		raw, err := l.get(index, language, l.readSize)
		if err != nil {
			return err
		}
		if text := decodeString(raw); text != "" && !strings.EqualFold(text, noAck) {
			l.reply = text
			break
		}
	}
	if l.lostLead && l.reply != "" {
		l.reply = map[uint8]string{statusString: "(", ratingString: "#", vendorString: "#"}[index] + l.reply[1:]
	}
	return nil
}

// decodeString returns a descriptor's first line, or "" if it is cut short.
func decodeString(raw []byte) string {
	if len(raw) < 2 || int(raw[0]) > len(raw) {
		return ""
	}
	var text []byte
	for i := 2; i+1 < int(raw[0]); i += 2 {
		c := raw[i]
		// The first character may be garbled into anything, and so never ends the line.
		if end := c == '\r' || c == 0; raw[i+1] != 0 || end && len(text) == 0 {
			c = '?'
		} else if end {
			break
		}
		text = append(text, c)
	}
	return string(text)
}

func (l *descriptors) Receive(time.Duration) (string, error) {
	reply := l.reply
	l.reply = ""
	return reply, nil
}
