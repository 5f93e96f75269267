package scheduler

import (
	"os"
	"strings"

	"nut/pkg/internal/shell"
	"nut/pkg/logs"
)

// A job is one call of CMDSCRIPT.
type job struct {
	script, name string
	events       []event // several for a shared timer
}

// A runner runs a job to its end.
type runner func(job)

func (p Program) runner(log *logs.Logger) runner {
	return func(j job) {
		about := j.summary()
		env := map[string]string{"NOTIFYTYPE": about.kind, "UPSNAME": about.ups, "NOTIFYMSG": about.text}
		// Sites write "warn $UPSNAME" for two arguments. That works, but what is put in stays one word of text.
		args := strings.Fields(j.name)
		for i, word := range args {
			args[i] = os.Expand(word, func(name string) string {
				if value, ok := env[name]; ok { // even if empty: the keeper's own is another event's
					return value
				}
				return os.Getenv(name)
			})
		}
		cmd := shell.Command(j.script, args...)
		cmd.Env, cmd.Stdout, cmd.Stderr = os.Environ(), p.Stdout, p.Stderr
		for name, value := range env {
			cmd.Env = append(cmd.Env, name+"="+value)
		}
		log.Debugf(1, "running %s %s", j.script, j.name)
		if err := cmd.Run(); err != nil {
			log.Warnf("CMDSCRIPT %s failed (%v); it runs as user id %d, so try it as that user", j.name, err, os.Geteuid())
		}
	}
}

// summary joins the different values of the job's events, as NUT does.
func (j job) summary() event {
	join := func(separator string, field func(event) string) string {
		var values []string
		seen := map[string]bool{"": true}
		for _, e := range j.events {
			if value := field(e); !seen[value] {
				values, seen[value] = append(values, value), true
			}
		}
		return strings.Join(values, separator)
	}
	return event{
		kind: join(",", func(e event) string { return e.kind }),
		ups:  join(",", func(e event) string { return e.ups }),
		text: join(".\t", func(e event) string { return e.text }),
	}
}
