package check

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/notify"
	"nut/pkg/internal/survey"
	"nut/pkg/service"
)

// Notify sends a test message to each webhook. NOTIFYCMD is run only if an
// event is named, since a script may act on it, even by shutting down.
func Notify(ctx context.Context, h service.Host, event []string) (err error) {
	f := survey.Read(h)
	c := f.Monitor
	m := notify.Message{Event: "TEST", Text: "This is a test message from nut; nothing has happened.", Time: h.Clock.Now()}
	if len(c.Supplies) > 0 {
		m.UPS = c.Supplies[0].System
	}
	if len(event) > 0 {
		if m.Event, err = conf.ParseEvent(event[0]); err != nil {
			return err
		}
		m.Text = "TEST: " + c.Message(m.Event, m.UPS, "test")
	}
	tried := 0
	report := func(pos conf.Pos, what string, failure error) {
		if tried++; failure != nil {
			err = errors.Join(err, fmt.Errorf("%v: %s failed: %w", pos, what, failure))
		} else {
			fmt.Fprintf(h.Stdout, "ok: %v: %s took the message\n", pos, what)
		}
	}
	for _, hook := range c.Webhooks {
		report(hook.Pos, "the webhook", notify.Post(ctx, hook, m))
	}
	if len(event) > 0 && c.NotifyCmd != "" {
		report(c.Of("NOTIFYCMD"), "NOTIFYCMD", runNotifyCmd(c, m))
	}
	if tried == 0 {
		return errors.Join(f.Problems.Err(), errors.New("there is nothing to test; add a WEBHOOK line to upsmon.conf, or name an event such as ONBATT to run NOTIFYCMD"))
	}
	return err
}

func runNotifyCmd(c *conf.MonitorConf, m notify.Message) error {
	if !c.Channels(m.Event).Exec {
		return fmt.Errorf("it is not run for %s; add NOTIFYFLAG %[1]s SYSLOG+EXEC", m.Event)
	}
	cmd := notify.Command(c.NotifyCmd, m)
	// As the monitor would, since scripts that work only for root are the usual fault.
	if account, _ := daemon.LookupAccount(c.RunAsUser); os.Geteuid() == 0 && account.Drops() {
		as := &syscall.Credential{Uid: uint32(account.UID), Gid: uint32(account.GID)}
		for _, group := range account.Groups {
			as.Groups = append(as.Groups, uint32(group))
		}
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: as}
	}
	return cmd.Run()
}
