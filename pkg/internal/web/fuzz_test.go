package web

import (
	"encoding/json"
	"strings"
	"testing"

	"nut/pkg/clock"
)

// Whatever the headers and the body, the load is not cut without a confirmation.
func FuzzOrder(f *testing.F) {
	f.Add(`{"confirm":true}`, "localhost:8493", "http://localhost:8493")
	f.Add(`{"value":"ü","confirm":"true"}`, "[::1", "null")
	f.Add(`{"confirm":false}`, "localhost", "")
	f.Fuzz(func(t *testing.T, body, host, origin string) {
		reply := newFixture(t, "").order("admin", "commands/load.off", body, "Host", host, "Origin", origin)
		var given struct{ Confirm bool }
		_ = json.NewDecoder(strings.NewReader(body)).Decode(&given)
		if strings.HasPrefix(reply, "5") || strings.HasPrefix(reply, "2") && !given.Confirm {
			t.Errorf("%q for %q from %q is answered %s", body, host, origin, reply)
		}
	})
}

func FuzzCGIQuery(f *testing.F) {
	f.Add("json&host=a@b&path=/api/v1/%zz;")
	f.Fuzz(func(t *testing.T, query string) {
		var out strings.Builder
		// With no hosts.conf there is no server that it may reach.
		err := CGI{ConfDir: t.TempDir(), Clock: clock.System{}}.Run(t.Context(), func(name string) string {
			return map[string]string{"QUERY_STRING": query}[name]
		}, strings.NewReader(""), &out)
		if err == nil && (!strings.HasPrefix(out.String(), "Status: ") || strings.Contains(out.String(), "internal error")) {
			t.Errorf("%q is answered %.200q", query, out.String())
		}
	})
}
