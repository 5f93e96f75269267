package install

import (
	"fmt"
	"strings"
	"testing"
)

func TestFindHook(t *testing.T) {
	t.Parallel()
	const (
		theirs = "/lib/systemd/system-shutdown/nutshutdown"
		script = "#!/bin/sh\nif /sbin/upsmon -K; then\n  /sbin/upsdrvctl shutdown\nfi\n"
		ours   = "#!/bin/sh\nexec /bin/nut powerdown --reboot\n"
		none   = "no late hook"
	)
	programs := files{"bin/nut": "#!", "sbin/upsdrvctl": "-> /bin/nut"}
	for name, c := range map[string]struct {
		tree files
		want string
	}{
		"nothing":            {programs, none},
		"C NUT's":            {programs.with(files{theirs: script}), theirs + " <nil>"},
		"by a variable":      {files{"etc/init.d/ups-monitor": "-> /etc/init.d/nut-client", "etc/init.d/nut-client": "#!/bin/sh\n$upsdrvctl shutdown\n"}, "ups-monitor <nil>"},
		"a comment":          {programs.with(files{inittab: "#::shutdown:/bin/nut powerdown\n::shutdown:/bin/umount -a\n"}), none},
		"not executable":     {programs.with(files{systemdHook: ours[2:]}), "chmod +x " + systemdHook},
		"its program gone":   {files{systemdHook: ours}, "runs /bin/nut, which is not there"},
		"a sound one after":  {programs.with(files{inittab: "::shutdown:/gone/nut powerdown\n", systemdHook: ours}), systemdHook + " <nil>"},
		"not in a run level": {programs.with(files{openRCHook: ours}), none},
		"another init's":     {programs.with(files{systemdRuns: "/", "etc/init.d/ups-monitor": script, inittab: "::shutdown:/bin/nut powerdown\n"}), none},
		"a loop of links":    {files{systemdHook: "-> nut"}, none},
	} {
		hook, err := FindHook(c.tree.put(t, t.TempDir()))
		if got := fmt.Sprint(hook, " ", err); !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
