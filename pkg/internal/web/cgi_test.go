package web

import (
	"fmt"
	"strings"
	"testing"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/testenv"
)

func TestCGI(t *testing.T) {
	ups, dir, port := newUPS(), t.TempDir(), testenv.FreePort(t)
	s := bridgetest.New(t, "", ups)
	s.Server.Listen("tcp", []conf.Endpoint{{Host: "127.0.0.1", Port: port}})
	system := fmt.Sprintf("rack@127.0.0.1:%d", port)
	run := func(orders bool, query string, env map[string]string, body string) string {
		var out strings.Builder
		getenv := func(name string) string {
			if name == "QUERY_STRING" {
				return query
			}
			return env[name]
		}
		testenv.Must(t, CGI{ConfDir: dir, Orders: orders, Clock: s.Clock, Log: s.Log}.Run(t.Context(), getenv, strings.NewReader(body), &out))
		return strings.TrimPrefix(out.String(), "Status: ")
	}
	order := func(orders bool, ups, password, origin string) string {
		const body = `{"confirm":true}`
		return run(orders, "path=/api/v1/devices/"+ups+"/commands/load.off", map[string]string{
			"REQUEST_METHOD": "POST", "CONTENT_TYPE": "application/json", "CONTENT_LENGTH": fmt.Sprint(len(body)),
			"HTTP_HOST": "web.example", "HTTP_ORIGIN": origin, "HTTP_NUT_AUTHORIZATION": basic("admin", password),
		}, body)
	}
	gives(t, run(false, "", nil, ""), "500", "No hosts to monitor")
	testenv.WriteFile(t, dir, "hosts.conf", fmt.Sprintf("MONITOR %s \"<Rack>\"\nMONITOR gone@127.0.0.1:%d Gone\n", system, port))

	gives(t, run(false, "", nil, ""), "200", "Content-Type: text/html", "\r\n\r\n<!doctype", "&lt;Rack&gt;", "<td>93</td>", "Unknown UPS", "-<script>x")
	gives(t, run(false, "json", nil, ""), "200", `{"devices":[{"host":"`+system, `"status_parsed":["ONLINE"]`, `"error":"Unknown UPS"`)
	gives(t, run(false, "json&host="+system, nil, ""), "200", "\n"+`{"host":`, "-Gone")
	gives(t, run(false, "path=/api/v1/devices/"+system, nil, ""), "200", `"max_length":16`, `"name":"load.off"`)
	gives(t, run(false, "template_list=x.htm", nil, ""), "400")
	unlisted := fmt.Sprintf("rack@localhost:%d", port)
	gives(t, run(false, "host="+unlisted, nil, ""), "403", "not authorized")
	gives(t, run(false, "path=/api/v1/devices/"+unlisted, nil, ""), "403", "not authorized")

	gives(t, run(true, "", nil, ""), "403", conf.UpssetSwitch)
	gives(t, order(true, system, "secret", ""), "403", conf.UpssetSwitch)
	testenv.WriteFile(t, dir, "upsset.conf", conf.UpssetSwitch)
	gives(t, order(false, system, "secret", ""), "403", "only reads")
	gives(t, order(true, unlisted, "secret", ""), "403", "not authorized")
	gives(t, order(true, system, "wrong", ""), "403", "access denied")
	gives(t, order(true, system, "secret", "https://other.example"), "403", "another site")
	gives(t, order(true, system, "secret", "https://web.example"), "200", "done")
	if ups.Orders() != "load.off" {
		t.Errorf("the device got %q", ups.Orders())
	}

	ups.Info().SetState(info.Stale)
	gives(t, run(false, "path=/api/v1/devices", nil, ""), "200", `"state":"stale"`, `-"93"`)
}
