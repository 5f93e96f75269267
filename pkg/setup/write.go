package setup

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/atomicfile"
	"nut/pkg/monitor"
)

const (
	primaryUser   = "primary"
	secondaryUser = "secondary"
)

type file struct{ name, text string }

func (d *design) files(confDir string, old conf.Users) []file {
	if d.ups == nil {
		return []file{
			{"nut.conf", "MODE=netclient\n"},
			{"upsmon.conf", d.monitor(d.remote, "secondary") + "\n# Stay logged in while this host stops, so that the primary waits for it.\nSHUTDOWNEXIT no\n"},
		}
	}
	// Other hosts know the old passwords, and would be locked out by new ones.
	password := func(name string) conf.Secret {
		if u := old.Find(name); u != nil && u.Password.Reveal() != "" {
			return u.Password
		}
		return conf.NewSecret(rand.Text())
	}
	account := func(name, rights string, password conf.Secret) string {
		return fmt.Sprintf("[%s]\n\tpassword = %s\n%s\n\n", name, conf.Quote(password.Reveal()), rights)
	}
	own := conf.Supply{System: d.ups.Name + "@localhost", User: primaryUser, Password: password(primaryUser)}
	users := "# This host's monitor.\n" + account(primaryUser, "\tupsmon primary", own.Password) +
		"# For upscmd, upsrw and the web page.\n" + account("admin", "\tactions = SET\n\tinstcmds = ALL", password("admin"))
	mode, server := conf.ModeStandalone, "LISTEN 127.0.0.1 3493\n"
	upsmon := d.monitor(own, "primary") + "\n# Tells the late hook to have the UPS cut its power.\nPOWERDOWNFLAG " + conf.Quote(flagPath(confDir)) + "\n"
	if d.listen != "" {
		if mode = conf.ModeNetServer; d.listen == "*" || d.listen == "0.0.0.0" || d.listen == "127.0.0.1" {
			server = ""
		}
		server += "LISTEN " + conf.Quote(d.listen) + " 3493\n"
		users += "# For the other hosts on this UPS.\n" + account(secondaryUser, "\tupsmon secondary", password(secondaryUser))
		upsmon += "\n# How long to wait for the other hosts to stop.\nHOSTSYNC 30\n"
	}
	if server += "\n# A live page at http://localhost:8493/\n# HTTP 127.0.0.1 8493\n"; d.nis != "" {
		server += "\n# For apcaccess and apcupsd on other hosts.\nNIS " + d.nis + " " + d.ups.Name + "\n"
	}
	return []file{
		{"nut.conf", "MODE=" + string(mode) + "\n"}, {"ups.conf", section(*d.ups)}, {"upsd.conf", server},
		{"upsd.users", strings.TrimSuffix(users, "\n")}, {"upsmon.conf", upsmon},
	}
}

// flagPath keeps a trial configuration from setting the machine's own flag.
func flagPath(confDir string) string {
	if strings.Contains(confDir, "/etc/") && (strings.HasPrefix(confDir, "/etc/") || strings.HasPrefix(confDir, "/usr/")) {
		return "/etc/killpower"
	}
	dir, _ := filepath.Abs(confDir)
	return filepath.Join(dir, "killpower")
}

func section(ups conf.UPS) string {
	text := "[" + ups.Name + "]\n"
	for _, s := range ups.Written {
		if text += "\t" + s.Name; s.HasValue {
			text += " = " + conf.Quote(s.Value)
		}
		text += "\n"
	}
	return text
}

func (d *design) monitor(s conf.Supply, kind string) string {
	limit := func(set bool, line, example string) string {
		if !set {
			return "# " + strings.Fields(line)[0] + " " + example + "\n"
		}
		return line + "\n"
	}
	l := d.limits
	return fmt.Sprintf("MONITOR %s 1 %s %s %s\nSHUTDOWNCMD %s\n", conf.Quote(s.System), conf.Quote(s.User), conf.Quote(s.Password.Reveal()), kind, conf.Quote(d.off)) +
		"\n# On battery this host shuts down when the UPS says that it is low, or at the first of these.\n" +
		limit(l.Charge > 0, "SHUTDOWNCHARGE "+strconv.Itoa(l.Charge), "30") +
		limit(l.Runtime > 0, "SHUTDOWNRUNTIME "+short(l.Runtime), "5m") +
		limit(l.OnBattery > 0, "SHUTDOWNAFTER "+short(l.OnBattery), "10m")
}

// short writes 5m for 5m0s.
func short(d fmt.Stringer) string { return strings.Replace(d.String(), "m0s", "m", 1) }

func (s *session) write(d *design) error {
	dir := s.Paths.Conf
	old, _, _ := conf.ReadUsers(s.Paths.ConfFile("upsd.users"), conf.NewServerConf())
	agreed := s.dialog.confirm("Write the configuration to "+dir+"? Files that are there are backed up.", true)
	if s.dialog.ended {
		return errors.New("there was no answer, so nothing is written; add --yes to take the defaults")
	} else if !agreed {
		return errors.New("nothing is written")
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return fmt.Errorf("%w; run as root, or point NUT_CONFPATH at another directory", err)
	}
	for _, f := range d.files(dir, old) {
		if err := s.replace(s.Paths.ConfFile(f.name), f.text); err != nil {
			return fmt.Errorf("%w; run as root, or point NUT_CONFPATH at another directory", err)
		}
	}
	written, _, err := conf.ReadMonitor(s.Paths.ConfFile("upsmon.conf"))
	if err != nil {
		return err
	}
	if s.say("%s", monitor.Plan(written, false)); d.listen != "" {
		host, _ := os.Hostname()
		s.say("On each other host, run: nut setup --server %s (its password is under [%s] in %s)", cmp.Or(host, "THIS-HOST"), secondaryUser, s.Paths.ConfFile("upsd.users"))
	}
	s.say("Next: nut install, to start the service now and at each boot; then nut check.")
	return nil
}

// replace writes a file that only root and the service can read, keeping what was there.
func (s *session) replace(path, text string) error {
	note := ""
	switch old, err := os.ReadFile(path); {
	case err == nil && string(old) == text:
		return nil
	case err == nil:
		backup := path + ".bak"
		for n := 2; exists(backup); n++ {
			backup = path + ".bak" + strconv.Itoa(n)
		}
		if err := atomicfile.Write(backup, old, 0o600); err != nil {
			return err
		}
		note = "; the old one is " + filepath.Base(backup)
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	if err := atomicfile.Write(path, []byte(text), 0o600); err != nil {
		return err
	}
	// Until nut install has made the service's user, nobody else needs to read it.
	if account, err := daemon.LookupAccount(""); err == nil && os.Chown(path, -1, account.GID) == nil {
		_ = os.Chmod(path, 0o640)
	}
	s.say("Wrote %s%s", path, note)
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
