package tools

import (
	"context"
	"encoding/json"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/testenv"
	"nut/pkg/server"
)

func TestRead(t *testing.T) {
	for _, c := range []struct {
		query     Query
		out, fail string
	}{
		{Query{Target: "ups", Variable: "battery.charge"}, "090\n", ""},
		{Query{Target: "ups", Variable: "ups.id", JSON: true}, `"a \"b\" \\ #1"` + "\n", ""},
		{Query{List: true}, "ups\nold\n", ""},
		{Query{List: true, JSON: true}, "[\n  \"ups\",\n  \"old\"\n]\n", ""},
		{Query{Describe: true, JSON: true}, "{\n  \"ups\": \"Rack \\\"A\\\"\",\n  \"old\": \"Description unavailable\"\n}\n", ""},
		{Query{Target: "ups", Clients: true}, "", ""},
		{Query{Target: "ups", Clients: true, JSON: true}, "[\n\n]\n", ""},
		{Query{Target: "old", JSON: true}, "{\"error\": \"Data stale\"}\n", "Error: Data stale"},
		{Query{Target: "ups@down"}, "", "Error: Connection failure: Connection refused"},
		{Query{Target: "ups:3493"}, "", "Error: invalid UPS definition.\nRequired format: upsname[@hostname[:port]]"},
		{Query{Target: "host:x", List: true}, "", "Error: invalid hostname.\nRequired format: [hostname[:port]]"},
	} {
		b := newBench(t, "")
		same(t, "error", message(b.Read(t.Context(), c.query)), c.fail)
		same(t, "output", b.out.String(), c.out)
	}
}

func localOf(s *server.Server) func(context.Context) (net.Conn, func()) {
	return func(context.Context) (net.Conn, func()) { return s.Connect(false), func() {} }
}

func TestReadWithoutAServer(t *testing.T) {
	b := newBench(t, "")
	b.Transport = refuse
	testenv.Must(t, b.Read(t.Context(), Query{Target: "ups", Variable: "ups.status", Local: localOf(b.server)}))
	same(t, "output", b.out.String(), "OL CHRG\n")
	for _, q := range []Query{{Target: "ups"}, {Target: "ups@localhost", Local: localOf(b.server)}} {
		same(t, "error", message(b.Read(t.Context(), q)), "Error: Connection failure: Connection refused")
	}
}

func TestReadAll(t *testing.T) {
	noDrivers := server.New(clock.System{}, nil)
	defer noDrivers.Close()
	for name, arrange := range map[string]func(*bench) *server.Server{
		"drivers": func(b *bench) *server.Server { b.Transport = refuse; return b.server },
		"server":  func(*bench) *server.Server { return noDrivers },
	} {
		b := newBench(t, "")
		same(t, name, message(b.Read(t.Context(), Query{Local: localOf(arrange(b))})), "exit status 1")
		same(t, name, b.err.String(), "Error: old: Data stale\n")
		if !strings.HasPrefix(b.out.String(), "[ups]\nbattery.charge: 090\n") {
			t.Errorf("%s: %q", name, b.out)
		}
	}

	b := newBench(t, "")
	_ = b.Read(t.Context(), Query{JSON: true, Local: localOf(b.server)})
	var all map[string]map[string]string
	testenv.Must(t, json.Unmarshal([]byte(b.out.String()), &all))
	same(t, "JSON", all["ups"]["ups.id"]+all["old"]["error"], `a "b" \ #1Data stale`)

	b.Transport = refuse
	if err := b.Read(t.Context(), Query{Local: localOf(noDrivers)}); !strings.Contains(message(err), "nut run") {
		t.Errorf("with nothing running: %v", err)
	}
}

func TestTrackedCommand(t *testing.T) {
	for name, want := range map[string][2]string{
		"beeper.enable":    {"SUCCESS\n", ""},
		"test.panel.start": {"ERR FAILED\n", "exit status 1"},
		"calibrate.start":  {"", "Can't receive status tracking information: timeout"},
		"load.on":          {"", "Unexpected response from upsd: ERR CMD-NOT-SUPPORTED"},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, "")
			o := Order{Target: "ups", User: "admin", Password: conf.NewSecret("secret"), Wait: true, Patience: 10 * time.Second}
			same(t, name, message(b.Command(t.Context(), o, name, "")), want[1])
			same(t, name, b.err.String(), want[0])
		})
	}
}

func TestSetAsksForWhatIsMissing(t *testing.T) {
	b := newBench(t, "admin\nsecret\nx \"y\" = #\n")
	testenv.Must(t, b.Set(t.Context(), Order{Target: "ups", Wait: true, Patience: testenv.Patience}, "ups.id"))
	same(t, "orders", b.ups.orders.String(), "ups.id=x \"y\" = #\n")
	same(t, "errors", b.err.String(), "Password: SUCCESS\n")
	if out := b.out.String(); !strings.HasPrefix(out, "Username") || !strings.HasSuffix(out, "Enter new value for ups.id: ") {
		t.Errorf("prompts: %q", out)
	}
}

func TestNoValueSetsNothing(t *testing.T) {
	b := newBench(t, "")
	o := Order{Target: "ups", User: "admin", PasswordFile: testenv.WriteFile(t, t.TempDir(), "password", "secret\n"), Wait: true, Patience: testenv.Patience}
	same(t, "error", message(b.Set(t.Context(), o, "ups.id")), "Error reading from stdin!")
	testenv.Must(t, b.Set(t.Context(), o, "ups.id=a=b"))
	same(t, "orders", b.ups.orders.String(), "ups.id=a=b\n")
}
