package setup

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/atomicfile"
	"nut/pkg/internal/survey"
	"nut/pkg/monitor"
)

const (
	primaryUser   = "primary"
	adminUser     = "admin"
	secondaryUser = "secondary"
)

type file struct{ name, text string }

// files returns the configuration, in place of the host's present one.
func (d *design) files(host *survey.Files) []file {
	if d.ups == nil {
		return []file{
			{"nut.conf", "MODE=netclient\n"},
			{"upsmon.conf", d.monitor(d.remote, "secondary") + "\n# Stay logged in while this host stops, so that the primary waits for it.\nSHUTDOWNEXIT no\n"},
		}
	}
	// Other hosts know the old passwords, and would be locked out by new ones.
	password := func(name string) conf.Secret {
		if u := host.Users.Find(name); u != nil && u.Password.Reveal() != "" {
			return u.Password
		}
		return conf.NewSecret(rand.Text())
	}
	own := conf.Supply{System: d.ups.Name + "@localhost", User: primaryUser, Password: password(primaryUser)}
	mode := conf.ModeStandalone
	users := []string{
		user("This host's monitor.", primaryUser, own.Password, "upsmon primary"),
		user("For upscmd, upsrw and the web page.", adminUser, password(adminUser), "actions = SET", "instcmds = ALL"),
	}
	upsmon := d.monitor(own, "primary") + "\n# Tells the late hook to have the UPS cut its power.\nPOWERDOWNFLAG " + conf.Quote(flagPath(host)) + "\n"
	if d.listen != "" {
		mode = conf.ModeNetServer
		users = append(users, user("For the other hosts on this UPS.", secondaryUser, password(secondaryUser), "upsmon secondary"))
		upsmon += "\n# How long to wait for the other hosts to stop.\nHOSTSYNC 30\n"
	}
	return []file{
		{"nut.conf", "MODE=" + string(mode) + "\n"}, {"ups.conf", section(*d.ups)}, {"upsd.conf", d.server()},
		{"upsd.users", strings.Join(users, "\n")}, {"upsmon.conf", upsmon},
	}
}

func user(comment, name string, password conf.Secret, rights ...string) string {
	return fmt.Sprintf("# %s\n[%s]\n\tpassword = %s\n\t%s\n", comment, name, conf.Quote(password.Reveal()), strings.Join(rights, "\n\t"))
}

func (d *design) server() (text string) {
	if !slices.Contains([]string{"*", "0.0.0.0", "127.0.0.1", "localhost"}, d.listen) { // which include it
		text = "LISTEN 127.0.0.1 3493\n"
	}
	if d.listen != "" {
		text += "LISTEN " + conf.Quote(d.listen) + " 3493\n"
	}
	text += "\n# A live page at http://localhost:8493/\n# HTTP 127.0.0.1 8493\n"
	if d.nis != "" {
		text += "\n# For apcaccess and apcupsd on other hosts.\nNIS " + d.nis + " " + d.ups.Name + "\n"
	}
	return text
}

// flagPath keeps a trial configuration from setting the machine's own flag.
func flagPath(host *survey.Files) string {
	if host.AreSystemWide() {
		return "/etc/killpower"
	}
	path, _ := filepath.Abs(host.Paths.ConfFile("killpower"))
	return path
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
	limit := func(directive string, set bool, value, example string) string {
		if !set {
			return "# " + directive + " " + example + "\n"
		}
		return directive + " " + value + "\n"
	}
	l := d.limits
	return fmt.Sprintf("MONITOR %s 1 %s %s %s\n", conf.Quote(s.System), conf.Quote(s.User), conf.Quote(s.Password.Reveal()), kind) +
		"SHUTDOWNCMD " + conf.Quote(d.shutdownCmd) + "\n" +
		"\n# On battery this host shuts down when the UPS says that it is low, or at the first of these.\n" +
		limit("SHUTDOWNCHARGE", l.Charge > 0, strconv.Itoa(l.Charge), "30") +
		limit("SHUTDOWNRUNTIME", l.Runtime > 0, short(l.Runtime), "5m") +
		limit("SHUTDOWNAFTER", l.OnBattery > 0, short(l.OnBattery), "10m")
}

// short writes 5m for 5m0s.
func short(d time.Duration) string { return strings.Replace(d.String(), "m0s", "m", 1) }

func (s *session) write(d *design) error {
	dir := s.host.Paths.Conf
	agreed := s.dialog.confirm("Write the configuration to "+dir+"? Files that are there are backed up.", true)
	if s.dialog.ended {
		return errors.New("there was no answer, so nothing is written; add --yes to take the defaults")
	} else if !agreed {
		return errors.New("nothing is written")
	}
	if err := s.store(d.files(s.host)); err != nil {
		return fmt.Errorf("%w; run as root, or point NUT_CONFPATH at another directory", err)
	}
	written, _, err := conf.ReadMonitor(s.host.Paths.ConfFile("upsmon.conf"))
	if err != nil {
		return err
	}
	s.host.Say("%s", monitor.Plan(written, false))
	if d.listen != "" {
		host, _ := os.Hostname()
		s.host.Say("On each other host, run: nut setup --server %s (its password is under [%s] in %s)", cmp.Or(host, "THIS-HOST"), secondaryUser, s.host.Paths.ConfFile("upsd.users"))
	}
	s.host.Say("Next: nut install, to start the service now and at each boot; then nut check.")
	return nil
}

func (s *session) store(files []file) error {
	if dir := s.host.Paths.Conf; !exists(dir) {
		// Whatever the umask, the service must get to its files.
		if err := cmp.Or(os.MkdirAll(dir, 0o755), os.Chmod(dir, 0o755)); err != nil {
			return err
		}
	}
	for _, f := range files {
		if err := s.replace(s.host.Paths.ConfFile(f.name), f.text); err != nil {
			return err
		}
	}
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
	s.host.Say("Wrote %s%s", path, note)
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
