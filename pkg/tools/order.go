package tools

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/user"
	"strings"
	"time"

	"golang.org/x/term"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/daemon"
)

// An Order is what upscmd and upsrw share: who asks which UPS, and whether to wait.
type Order struct {
	Target string // ups[@host[:port]]
	// What is empty of these is asked for.
	User         string
	Password     conf.Secret
	PasswordFile string

	Wait     bool          // for the device's answer
	Patience time.Duration // how long
}

// connect reaches the server of upscmd's or upsrw's target.
func (t Tool) connect(ctx context.Context, target string) (*client.Client, conf.Address, error) {
	to, ok := parseUPS(target)
	if !ok {
		return nil, to, errBadUPS
	}
	c, err := t.dial(ctx, to)
	return c, to, failed(err)
}

const errBadUPS = Failure("Error: invalid UPS definition.  Required format: upsname[@hostname[:port]]")

// send authenticates, gives an order and reports how it went. The order gets a
// prompter for what it still has to ask, and returns the function that sends it.
func (t Tool) send(ctx context.Context, o Order, prepare func(*prompter) (sender, error)) error {
	c, to, err := t.connect(ctx, o.Target)
	if err != nil {
		return err
	}
	defer c.Close()
	p := &prompter{Tool: t, input: bufio.NewReader(t.Stdin)}
	if err := p.credentials(&o); err != nil {
		return err
	}
	order, err := prepare(p)
	if err != nil {
		return err
	}
	if p.asked { // the server drops a connection that has waited a minute for a slow typist
		if c, _, err = t.connect(ctx, o.Target); err != nil {
			return err
		}
		defer c.Close()
	}
	if err := c.Authenticate(ctx, o.User, o.Password.Reveal()); err != nil {
		return refusal(err)
	}
	if o.Wait {
		if code, refused := errors.AsType[client.Error](c.Track(ctx)); refused {
			return failf("Enabling status tracking failed. upsd answered: ERR %s", string(code))
		}
	}
	ticket, err := order(c, to.UPS)
	if err != nil {
		return refusal(err)
	}
	return t.outcome(ctx, c, ticket, o.Patience)
}

type sender func(c *client.Client, ups string) (client.Ticket, error)

func refusal(err error) error {
	if code, refused := errors.AsType[client.Error](err); refused {
		return failf("Unexpected response from upsd: ERR %s", string(code))
	}
	return failed(err)
}

// outcome prints the server's last word, on standard error as NUT's tools do.
func (t Tool) outcome(ctx context.Context, c *client.Client, ticket client.Ticket, patience time.Duration) error {
	if ticket == "" {
		fmt.Fprintln(t.Stderr, "OK")
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err := c.Wait(ctx, ticket)
	switch code, refused := errors.AsType[client.Error](err); {
	case err == nil:
		fmt.Fprintln(t.Stderr, "SUCCESS")
		return nil
	case refused:
		fmt.Fprintln(t.Stderr, "ERR", string(code))
		return daemon.Exit(1)
	case ctx.Err() != nil:
		return Failure("Can't receive status tracking information: timeout")
	}
	return failf("Can't receive status tracking information: %s", reason(err))
}

// A prompter asks the user for what the command line left out.
type prompter struct {
	Tool
	input *bufio.Reader
	asked bool
}

func (p *prompter) credentials(o *Order) (err error) {
	if o.User == "" {
		prompt, own := "Username: ", ""
		if u, err := user.Current(); err == nil {
			prompt, own = "Username ("+u.Username+"): ", u.Username
		}
		if o.User, err = p.line(prompt); err != nil {
			return err
		}
		if o.User = cmp.Or(o.User, own); o.User == "" {
			return Failure("Error: no user name; give one with -u")
		}
	}
	switch {
	case o.Password.Reveal() != "":
	case o.PasswordFile != "":
		o.Password, err = conf.ReadSecret(o.PasswordFile)
	default:
		o.Password, err = p.password()
	}
	return err
}

func (p *prompter) line(prompt string) (string, error) {
	p.asked = true
	fmt.Fprint(p.Stdout, prompt)
	line, err := p.input.ReadString('\n')
	if err != nil && line == "" {
		return "", Failure("Error reading from stdin!")
	}
	return strings.TrimRight(line, "\r\n"), nil
}

// password reads from the terminal without echo or, as getpass(3) does if there is none, from the input.
func (p *prompter) password() (conf.Secret, error) {
	const prompt = "Password: "
	p.asked = true
	screen := p.Stderr
	keyboard, _ := p.Stdin.(*os.File)
	if tty, err := os.OpenFile(p.Terminal, os.O_RDWR, 0); err == nil {
		defer tty.Close()
		keyboard, screen = tty, tty
	}
	fmt.Fprint(screen, prompt)
	if keyboard == nil || !term.IsTerminal(int(keyboard.Fd())) {
		line, err := p.line("")
		return conf.NewSecret(line), err
	}
	typed, err := term.ReadPassword(int(keyboard.Fd()))
	fmt.Fprintln(screen)
	return conf.NewSecret(string(typed)), err
}
