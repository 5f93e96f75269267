package server_test

import (
	"io"
	"regexp"
	"strings"
	"testing"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/sitetest"
)

const listVar = `
	BEGIN LIST VAR myups
	VAR myups battery.charge "100"
	VAR myups input.sensitivity "low"
	VAR myups ups.delay.shutdown "20"
	VAR myups ups.id "rack"
	VAR myups ups.status "OL"
	END LIST VAR myups`

const listUPS = `
	> LIST UPS
	BEGIN LIST UPS
	UPS myups "Buro"
	END LIST UPS`

const listCmd = `
	> LIST CMD myups
	BEGIN LIST CMD myups
	CMD myups beeper.mute
	CMD myups shutdown.return
	END LIST CMD myups`

const listClient = `
	> LIST CLIENT myups
	BEGIN LIST CLIENT myups
	END LIST CLIENT myups`

// Each dialogue is what that client's source sends, and the replies that it insists on.
func TestThirdPartyClients(t *testing.T) {
	admin := "> USERNAME admin\nOK\n> PASSWORD pw-admin\nOK\n"
	everything := listUPS + "\n> LIST VAR myups" + listVar
	goodbye := "\n> LOGOUT\nOK Goodbye\n" + sitetest.Closed
	appliance := func(name, user, password string) string {
		return "> STARTTLS\nERR FEATURE-NOT-CONFIGURED\n> USERNAME " + user + "\nOK\n> PASSWORD " + password + "\nOK\n> LOGIN " + name + "\nOK\n" +
			"> GET VAR " + name + " ups.status\nVAR " + name + " ups.status \"OL\"\n> LIST VAR " + name + strings.ReplaceAll(listVar, "myups", name) + goodbye
	}
	for name, dialogue := range map[string]string{
		"Home Assistant":                     strings.TrimSpace(admin) + everything + listCmd + "\n> INSTCMD myups beeper.mute\nOK",
		"Home Assistant with wrong password": "> USERNAME admin\nOK\n> PASSWORD wrong\nOK" + everything + "\n> INSTCMD myups beeper.mute\nERR ACCESS-DENIED",
		"PeaNUT": everything + listClient + `
			> GET TYPE myups battery.charge
			TYPE myups battery.charge NUMBER
			> USERNAME peanut
			OK
			> PASSWORD x
			OK
			> LOGIN myups
			OK
			> SET VAR myups ups.id server room
			OK` + goodbye,
		"nut_webgui": admin + `> NETVER
			1.3
			> LIST RW myups
			BEGIN LIST RW myups
			RW myups input.sensitivity "low"
			RW myups ups.delay.shutdown "20"
			RW myups ups.id "rack"
			END LIST RW myups
			> GET TYPE myups input.sensitivity
			TYPE myups input.sensitivity RW ENUM NUMBER
			> LIST ENUM myups input.sensitivity
			BEGIN LIST ENUM myups input.sensitivity
			ENUM myups input.sensitivity "low"
			ENUM myups input.sensitivity "high"
			END LIST ENUM myups input.sensitivity
			> SET VAR myups input.sensitivity "high"
			OK
			> FSD myups
			OK FSD-SET`,
		"WinNUT": `> USERNAME secondary\r\r
			OK
			> PASSWORD pw-secondary\r\r
			OK
			> LOGIN\r\r
			ERR INVALID-ARGUMENT
			> GET VAR myups ups.realpower\r\r
			ERR VAR-NOT-SUPPORTED
			> GET VAR myups ups.status\r\r
			VAR myups ups.status "OL"`,
		"go.nut, nut_exporter and Telegraf": everything + listClient + listCmd + `
			> GET UPSDESC myups
			UPSDESC myups "Buro"
			> GET NUMLOGINS myups
			NUMLOGINS myups 0` + goodbye,
		"HON95's exporter": everything,
		"Netdata":          strings.TrimSpace(admin) + everything + goodbye,
		"collectd":         "> STARTTLS\nERR FEATURE-NOT-CONFIGURED\n> LIST VAR myups" + listVar + "\n> LIST VAR myups" + listVar,
		"PyNUT": `> LIST CLIENT
			ERR INVALID-ARGUMENT
			> USERNAME primary
			OK
			> PASSWORD two words
			ERR INVALID-ARGUMENT
			> PASSWORD "pw-primary"
			OK
			> PROTVER
			1.3
			> PRIMARY myups
			OK PRIMARY-GRANTED
			> MASTER myups
			OK MASTER-GRANTED
			> FSD myups
			OK FSD-SET`,
		"Synology": appliance("ups", "monuser", "secret"),
		"QNAP":     appliance("qnapups", "admin", "123456"),
		"TrueNAS":  appliance("ups", "upsmon", "fixmepass"),
		"pfSense":  appliance("myups", "local-monitor", "x"),
	} {
		t.Run(name, func(t *testing.T) {
			users := sitetest.Users + "[peanut]\npassword = x\nactions = SET\nupsmon secondary\n"
			for user, password := range map[string]string{"monuser": "secret", "admin": "123456", "upsmon": "fixmepass", "local-monitor": "x"} {
				users += "[" + user + "]\npassword = " + password + "\nupsmon slave\n"
			}
			if name == "QNAP" { // its user's name is fixed
				users = strings.Replace(users, "[admin]", "[other]", 1)
			}
			sitetest.New(t, "", users).Talk().Play(dialogue)
		})
	}
}

func TestVersionShape(t *testing.T) {
	ver := sitetest.New(t, "", "").Talk().Ask("VER")
	if !regexp.MustCompile(`^Network UPS Tools upsd \d+\.\d+\.\d+\S* - \S+$`).MatchString(ver) {
		t.Errorf("VER is %q", ver)
	}
}

func TestEverythingListedIsDescribed(t *testing.T) {
	s := sitetest.New(t, "", "")
	s.Device.Show("experimental.odd", "1")
	c := s.Talk()
	for _, request := range []string{"GET DESC ups experimental.odd", "GET DESC ups ups.status", "GET CMDDESC ups beeper.mute"} {
		if reply := c.Ask(request); !strings.HasPrefix(reply, request[4:]+` "`) {
			t.Errorf("%s is answered %s", request, reply)
		}
	}
}

// PeaNUT stops reading at END, so the rest must not come apart from it.
func TestReplyIsOneWrite(t *testing.T) {
	conn := sitetest.New(t, "", "").Talk()
	_, _ = io.WriteString(conn, "LIST VAR myups\n")
	buf := make([]byte, 4096)
	n, _ := conn.Read(buf) // a pipe returns one write at most
	if want := strings.ReplaceAll(listVar[1:], "\t", "") + "\n"; string(buf[:n]) != want {
		t.Errorf("the first write is %q", buf[:n])
	}
}

// go.nut waits for ever after an error in a list, unless the server hangs up.
func TestIdleClientIsDropped(t *testing.T) {
	inBubble(t, "", func(t *testing.T, s *sitetest.Site) {
		s.Device.Info().SetState(info.Stale)
		start := time.Now()
		s.Talk().Play("> LIST VAR ups\nERR DATA-STALE\n" + sitetest.Closed)
		if waited := time.Since(start); waited < time.Minute || waited > 62*time.Second {
			t.Errorf("dropped after %v", waited)
		}
	})
}
