package conf

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func readSchedText(t *testing.T, text string) (*SchedConf, Problems) {
	t.Helper()
	c, problems, err := ReadSched(write(t, "upssched.conf", text))
	if err != nil {
		t.Fatal(err)
	}
	return c, problems
}

func TestReadSched(t *testing.T) {
	c, problems := readSchedText(t, `
AT onbatt * START-TIMER warn 30
CMDSCRIPT "sudo /bin/first"
PIPEFN /run/p
LOCKFN /run/l
DEBUG_MIN 2
AT COMMBAD ups@nas START-TIMER-SHARED gone 1.5
AT ONLINE * CANCEL-TIMER warn back
CMDSCRIPT /bin/second
AT COMMOK * CANCEL-TIMER-MATCHED gone
AT LOWBATT * EXECUTE "low $UPSNAME"
`)
	for i := range c.Rules {
		c.Rules[i].Pos = Pos{}
	}
	want := []SchedRule{
		{Event: EventOnBattery, UPS: "*", Verb: StartTimer, Name: "warn", Delay: 30 * time.Second, Script: "/bin/second"},
		{Event: EventCommBad, UPS: "ups@nas", Verb: StartTimerShared, Name: "gone", Delay: 1500 * time.Millisecond, Script: "sudo /bin/first"},
		{Event: EventOnline, UPS: "*", Verb: CancelTimer, Name: "warn", Late: "back", Script: "sudo /bin/first"},
		{Event: EventCommOK, UPS: "*", Verb: CancelTimerMatched, Name: "gone", Script: "/bin/second"},
		{Event: EventLowBattery, UPS: "*", Verb: Execute, Name: "low $UPSNAME", Script: "/bin/second"},
	}
	if len(problems) > 0 || !slices.Equal(c.Rules, want) || c.PipeFile != "/run/p" || c.LockFile != "/run/l" || c.DebugMin != 2 {
		t.Errorf("%+v\n%v", c, problems)
	}
}

func TestReadSchedProblems(t *testing.T) {
	for _, c := range []struct {
		line, holds string
		rules       int
	}{
		{"AT ONBAT * EXECUTE x", "ONBATT", 0},
		{"AT ONBATT * START x 5", "START-TIMER", 0},
		{"AT ONBATT * START-TIMER x", "seconds", 0},
		{"AT ONBATT * START-TIMER x -5", "at least", 0},
		{"AT ONBATT * EXECUTE", "lacks a value", 0},
		{`AT ONBATT * EXECUTE ""`, "not empty", 0},
		{"AT ONBATT * EXECUTE x 30", "START-TIMER", 1},
		{`AT ONBATT * EXECUTE "x &"`, "shell syntax", 1},
		{"CMDSCRIPT sudo /bin/x", "double quotes", 0},
		{"PIPE /run/p", "PIPEFN", 0},
	} {
		got, problems := readSchedText(t, "CMDSCRIPT /bin/x\n"+c.line)
		if len(got.Rules) != c.rules || len(problems) != 1 || problems[0].Pos.Line != 2 || !strings.Contains(problems[0].Message, c.holds) {
			t.Errorf("%s: %d rules, and %v", c.line, len(got.Rules), problems)
		}
	}
	if c, problems := readSchedText(t, "AT ONBATT * EXECUTE x"); len(c.Rules) > 0 || problems.Err() == nil {
		t.Errorf("without CMDSCRIPT: %v, %v", c.Rules, problems)
	}
}
