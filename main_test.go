package main

import (
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	programs := make(map[string]func())
	for name := range strings.FieldsSeq("nut upsd upsmon upsdrvctl upsc belkinunv dummy-ups") {
		programs[name] = main
	}
	testscript.Main(m, programs)
}

// TestStories runs the scripts in testdata/script, each in a directory that holds all of its files.
func TestStories(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script", RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			for _, name := range []string{"NUT_CONFPATH", "NUT_STATEPATH"} {
				env.Setenv(name, env.WorkDir)
			}
			env.Setenv("NUT_DEBUG_SYSLOG", "stderr")
			return nil
		},
	})
}
