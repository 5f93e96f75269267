//go:build interop

package install

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/jail"
	"nut/pkg/internal/testenv"
)

func TestInteropSystemdAcceptsTheUnits(t *testing.T) {
	t.Parallel()
	analyze := testenv.Program(t, "systemd-analyze")
	base := files{"bin/sh": "#!", "usr/bin/env": "#!", "lib": "-> usr/lib", "usr/lib/systemd/system/sysinit.target": "[Unit]\nDescription=Start\n"}
	verify := func(root string) string {
		r := testenv.Try(t, exec.Command(analyze, "verify", "--root", root, "nut.service"))
		if r.Code != 0 {
			r.Stderr += "it failed"
		}
		return r.Stdout + r.Stderr // a misspelt key only gets a warning
	}
	for _, o := range []Options{
		{Root: base.put(t, t.TempDir())},
		{Root: base.put(t, t.TempDir()), Prefix: "/opt/nut", ConfDir: "/etc/ups"},
		{Root: packaged().put(t, base.put(t, t.TempDir()))},
	} {
		do(t, Install, o)
		if said := verify(o.Root); said != "" {
			t.Errorf("%+v: %s", o, said)
		}
		// It has read this unit, and not one of the machine's.
		unit, err := filepath.EvalSymlinks(o.Root + systemdWants)
		testenv.Must(t, err)
		testenv.Must(t, os.WriteFile(unit, []byte(testenv.ReadFile(t, unit)+"Misspelt=1\n"), 0o644))
		hosttest.Contains(t, verify(o.Root), "Misspelt")
	}
}

// Real OpenRC runs the scripts, around a program that only says how it is called.
func TestInteropOpenRCRunsTheScripts(t *testing.T) {
	t.Parallel()
	j := jail.New(t)
	debian := testenv.Debian(t, "openrc", "librc1", "libeinfo1")
	for _, path := range strings.Fields(`/sbin/openrc-run /sbin/rc-service /sbin/supervise-daemon /lib/rc/sh /lib/rc/bin/ebegin /lib/rc/bin/eend /lib/rc/bin/service_started
		/lib/rc/bin/eval_ecolors /lib/rc/bin/lsb2rcconf /lib/rc/bin/service_get_value /lib/rc/bin/service_set_value /lib/rc/bin/shell_var`) {
		j.Copy(debian, path)
	}
	for _, state := range strings.Fields("daemons exclusive failed inactive options scheduled started starting stopping wasinactive") {
		files{"run/openrc/" + state: "/"}.put(t, j.Root)
	}
	files{"run/openrc/softlevel": "default", "var/run": "-> ../run", "etc/rc.conf": "", "etc/insserv.conf": "", "etc/udev": "/", "etc/init.d/mount-ro": "#!/sbin/openrc-run\n"}.with(accounts()).put(t, j.Root)
	do(t, Install, Options{Root: j.Root, ConfDir: "/etc/ups", self: testenv.WriteFile(t, t.TempDir(), "nut", `#!/bin/sh
mkdir -p /proc/$$ # where OpenRC looks for the process to stop
trap 'echo reloaded >>/log' HUP
trap 'echo stopped >>/log; exit' TERM
echo "$NUT_CONFPATH $*" >>/log
[ -e /crashed ] || { touch /crashed; exit 1; }
for i in $(seq 600); do [ "$1" = run ] && sleep 0.1; done
exit 0
`)})
	await := func(want string) {
		t.Helper()
		testenv.Eventually(t, want, func() bool { log, _ := os.ReadFile(j.Root + "/log"); return string(log) == want })
	}
	const started = "/etc/ups run\n/etc/ups run\n"
	t.Cleanup(func() { testenv.Try(t, j.Command("/sbin/rc-service", "nut", "stop")) })
	testenv.Run(t, j.Command("/sbin/rc-service", "nut", "restart"))
	await(started)
	testenv.Run(t, j.Command("/sbin/rc-service", "nut", "reload"))
	await(started + "reloaded\n")
	testenv.Run(t, j.Command("/sbin/rc-service", "nut", "stop"))
	await(started + "reloaded\nstopped\n")
	testenv.Run(t, j.Command("/sbin/rc-service", "nut-powerdown", "start"))
	await(started + "reloaded\nstopped\n/etc/ups powerdown --reboot\n")
	hosttest.Contains(t, testenv.ReadFile(t, j.Root, "run/openrc/deptree"), "_service='mount-ro'", "_ibefore_0='nut-powerdown'")
}
