// Package halt is the privileged end of a shutdown: the power-down flag,
// SHUTDOWNCMD, and a clean power-off for a system that has no configuration.
package halt

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/bounded"
	"nut/pkg/internal/shell"
	"nut/pkg/logs"
)

// A hung disk may hold the flag up for this long.
const flagPatience = 2 * time.Second

// A Plan says how this host goes down.
type Plan struct {
	Command string
	// PowerOff, without a Command, switches the machine off by whatever means it has.
	PowerOff bool
	Flag     Flag
}

// Run sets the flag if the host is a primary, and starts the shutdown. The
// flag's failure costs only the flag.
func (p Plan) Run(primary bool, clk clock.Clock, log *logs.Logger) error {
	if primary {
		var err error
		if !bounded.Run(clk, flagPatience, func() { err = p.Flag.Set() }) {
			log.Errorf("the power-down flag's disk does not answer; going on without it")
		} else if err != nil {
			log.Errorf("cannot set the power-down flag: %v", err)
		}
	}
	switch {
	case p.Command != "":
		return p.runCommand(clk, log)
	case p.PowerOff:
		return powerOff(clk, log)
	}
	return errors.New("there is no SHUTDOWNCMD, so this host stays up; add one to upsmon.conf")
}

func (p Plan) runCommand(clk clock.Clock, log *logs.Logger) (err error) {
	// A machine that is out of memory or processes may manage a moment later.
	for range 30 {
		cmd := shell.Command(p.Command)
		// Not nil, for which os/exec would need /dev/null.
		cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
		err = cmd.Run()
		if _, ran := errors.AsType[*exec.ExitError](err); err == nil || ran || errors.Is(err, exec.ErrNotFound) || errors.Is(err, os.ErrNotExist) {
			break
		}
		log.Errorf("cannot start SHUTDOWNCMD: %v; trying again", err)
		<-clk.After(time.Second)
	}
	if err != nil {
		return fmt.Errorf("SHUTDOWNCMD failed (%w); run it by hand to see why", err)
	}
	return nil
}
