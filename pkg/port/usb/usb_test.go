package usb

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// twoConfigurations has a HID interface with an alternate setting in its second configuration.
const twoConfigurations = "\x12\x01\x10\x01\x00\x00\x00\x08\x63\x04\xff\xff\x02\x02\x01\x02\x03\x02" +
	"\x09\x02\x12\x00\x01\x01\x00\xc0\x0a" + "\x09\x04\x00\x00\x00\xff\x00\x00\x00" +
	"\x09\x02\x00\x00\x01\x02\x00\xc0\x0a" + "\x09\x04\x00\x00\x02\x03\x00\x00\x00" +
	"\x0c\x21\x10\x01\x00\x02\x22\x84\x04\x22\x5f\x12" + "\x07\x05\x81\x03\x08\x00\x0a" + "\x07\x05\x02\x02\x40\x00\x00" +
	"\x09\x04\x00\x01\x01\x03\x00\x00\x00" + "\x07\x05\x83\x03\x08\x00\x0a"

func TestListSysfs(t *testing.T) {
	root := t.TempDir()
	hub := twoConfigurations[:4] + "\x09" + twoConfigurations[5:]
	for name, text := range map[string]string{
		"usb3/descriptors": hub, "3-4/descriptors": hub, "3-5/descriptors": twoConfigurations, // 3-5 is not configured yet
		"3-4.2/descriptors": twoConfigurations, "3-4.2/bConfigurationValue": "2\n", "3-4.2/busnum": "3\n", "3-4.2/devnum": "17\n",
		"3-4.2/product": "Büro UPS \n", "3-4.2/3-4.2:2.0/0003:0463:FFFF.0001/report_descriptor": "\x05\x84",
	} {
		path := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Symlink("../../drivers/usbhid", filepath.Join(root, "3-4.2/3-4.2:2.0/driver")); err != nil {
		t.Fatal(err)
	}
	want := []Info{{
		ID: ID{0x0463, 0xffff}, Release: 0x0202, Name: "Büro UPS ", Bus: 3, Address: 17, Port: "3-4.2", Node: "/dev/bus/usb/003/017",
		Interfaces: []Interface{{
			Class: ClassHID, Endpoints: []Endpoint{{0x81, false, 8}, {0x02, true, 64}},
			ReportLengths: []int{1156, 4703}, Report: []byte{0x05, 0x84}, Driver: "usbhid",
		}},
	}}
	if got, err := listSysfs(root); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v, %v", got, err)
	}
	if _, err := listSysfs(filepath.Join(root, "none")); err == nil || !strings.Contains(err.Error(), "mount sysfs") {
		t.Errorf("without sysfs: %v", err)
	}
}

func FuzzParseInterfaces(f *testing.F) {
	f.Add([]byte(twoConfigurations[18:]))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if list := parseInterfaces(raw, 2); len(list) > len(raw)/9 {
			t.Errorf("%d interfaces in %d bytes", len(list), len(raw))
		}
	})
}

// A fakeHandle behaves as hidapi's does, and fails the test where that would corrupt memory.
type fakeHandle struct {
	t               *testing.T
	reports         chan []byte
	written         [][]byte
	reading, closed bool
}

func (h *fakeHandle) Read(p []byte) (int, error) {
	h.reading = true
	defer func() { h.reading = false }()
	if report, ok := <-h.reports; ok {
		return copy(p, report), nil
	}
	return 0, errors.New("hidapi: unknown failure")
}

func (h *fakeHandle) Write(p []byte) (int, error) {
	h.written = append(h.written, p)
	return len(p), nil
}

func (h *fakeHandle) Close() error {
	if h.closed = true; h.reading {
		h.t.Error("the handle was closed under a read")
	}
	return nil
}

func TestStreamsAvoidTheLibrarysTraps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var all streams
		handle, dials := &fakeHandle{t: t, reports: make(chan []byte, 2)}, 0
		open := func() (Device, error) {
			return all.attach("a", 4, func() (io.ReadWriteCloser, error) { dials++; return handle, nil })
		}
		want := func(what string, got, want error) {
			t.Helper()
			if !errors.Is(got, want) {
				t.Fatalf("%s: got %v, want %v", what, got, want)
			}
		}
		first, _ := open()
		_, err := open()
		want("a second user", err, ErrBusy)
		buf := make([]byte, 16)
		_, err = first.Read(0x81, buf, time.Second)
		want("silence", err, ErrTimeout)
		want("close", first.Close(), nil)
		want("write after close", first.Write(2, buf, time.Second), ErrGone)

		second, err := open()
		want("taking over", err, nil)
		handle.reports <- []byte("(230")
		handle.reports <- []byte(".0\r")
		if n, err := second.Read(0x81, buf, time.Second); string(buf[:n]) != "(230.0\r" || dials != 1 {
			t.Errorf("read %q, %v after %d dials", buf[:n], err, dials)
		}
		_, err = second.Control(SetReport(OutputReport, 0, 0), []byte("Q1\r"), time.Second)
		if err != nil || !bytes.Equal(handle.written[0], []byte("\x00Q1\r")) {
			t.Errorf("wrote %q, %v", handle.written, err)
		}
		_, err = second.Control(GetReport(FeatureReport, 1, 0), buf, time.Second)
		want("a feature report", err, ErrUnsupported)

		time.AfterFunc(time.Hour, func() { _ = second.Close() })
		_, err = second.Read(0x81, buf, Forever)
		want("read ended by close", err, ErrGone)
		close(handle.reports)
		if synctest.Wait(); !handle.closed {
			t.Error("the parked handle outlived its device")
		}
	})
}
