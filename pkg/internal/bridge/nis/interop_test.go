//go:build interop

package nis

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"nut/pkg/client"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/testenv"
)

func apcupsd(t *testing.T, program string, args ...string) *exec.Cmd {
	return testenv.DebianCommand(t, strings.Fields("apcupsd libusb-0.1-4 libwrap0 libnsl2"), program, args...)
}

func serve(t *testing.T) (nut *bridgetest.Running, address string) {
	port := testenv.FreePort(t)
	nut = bridgetest.Run(t, fmt.Sprintf("NIS 127.0.0.1 %d rack", port))
	nut.Output.Await(t, "NIS: listening")
	return nut, fmt.Sprint("127.0.0.1:", port)
}

func awaitStatus(t *testing.T, address, part string) (status string) {
	t.Helper()
	testenv.Eventually(t, part, func() bool {
		status = testenv.Try(t, apcupsd(t, "apcaccess", "-f", os.DevNull, "-h", address)).Stdout
		return strings.Contains(status, part)
	})
	return status
}

func TestInteropApcaccess(t *testing.T) {
	t.Parallel()
	nut, address := serve(t)
	bridgetest.Holds(t, awaitStatus(t, address, "STATUS   : ONLINE"), "BCHARGE  : 90.0 Percent", "NOMPOWER : 1000 Watts", "SERIALNO : S123", "END APC")
	if got := testenv.Run(t, apcupsd(t, "apcaccess", "-f", os.DevNull, "-h", address, "-u", "-p", "TIMELEFT")); strings.TrimSpace(got) != "25.0" {
		t.Errorf("TIMELEFT is %q", got)
	}
	nut.Silence(t)
	bridgetest.Holds(t, awaitStatus(t, address, "COMMLOST"), "-BCHARGE")
}

// secondary starts a networked apcupsd. All that it would do to a host is to run apccontrol, which here only writes a log.
func secondary(t *testing.T, server string) (address string, events func() string) {
	dir, port := testenv.Dir(t), testenv.FreePort(t)
	script := testenv.WriteFile(t, dir, "apccontrol", "#!/bin/sh\necho \"$1\" >>"+dir+"/called\n")
	testenv.Must(t, os.Chmod(script, 0o700))
	config := testenv.WriteFile(t, dir, "apcupsd.conf", fmt.Sprintf("## apcupsd.conf v1.1 ##\nUPSCABLE ether\nUPSTYPE net\nDEVICE %s\nPOLLTIME 1\n"+
		"LOCKFILE %s\nSCRIPTDIR %[2]s\nPWRFAILDIR %[2]s\nNOLOGINDIR %[2]s\nEVENTSFILE %[2]s/events\nNOLOGON disable\nKILLDELAY 0\nONBATTERYDELAY 0\n"+
		"BATTERYLEVEL 5\nMINUTES 3\nTIMEOUT 0\nNETSERVER on\nNISIP 127.0.0.1\nNISPORT %d\n", server, dir, port))
	testenv.Start(t, apcupsd(t, "apcupsd", "-b", "-f", config, "-P", filepath.Join(dir, "pid")))
	return fmt.Sprint("127.0.0.1:", port), func() string {
		text, _ := os.ReadFile(filepath.Join(dir, "called"))
		return string(text)
	}
}

func TestInteropSecondary(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*testing.T, *bridgetest.Running){
		"low battery": func(t *testing.T, nut *bridgetest.Running) { nut.Report(t, "ups.status: OB LB") },
		"silence":     func(t *testing.T, nut *bridgetest.Running) { nut.Silence(t) },
		"forced": func(t *testing.T, nut *bridgetest.Running) {
			c, err := client.Dial(t.Context(), fmt.Sprint("127.0.0.1:", nut.Port))
			testenv.Must(t, err)
			defer c.Close()
			testenv.Must(t, c.Authenticate(t.Context(), "admin", "secret"))
			testenv.Must(t, c.ForceShutdown(t.Context(), "rack"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nut, ours := serve(t)
			theirs, events := secondary(t, ours)
			awaitStatus(t, theirs, "BCHARGE  : 90.0")
			nut.Silence(t) // on mains, this must do no harm
			awaitStatus(t, theirs, "COMMLOST")
			nut.Report(t, "ups.status: OB\nbattery.charge: 80")
			awaitStatus(t, theirs, "BCHARGE  : 80.0")
			testenv.Eventually(t, "onbattery", func() bool { return strings.Contains(events(), "onbattery") })
			bridgetest.Holds(t, events(), "-doshutdown")
			end(t, nut)
			testenv.Eventually(t, "doshutdown", func() bool { return strings.Contains(events(), "doshutdown") })
		})
	}
}
