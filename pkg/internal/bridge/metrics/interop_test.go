//go:build interop

package metrics

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"nut/pkg/ddl"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/testenv"
)

func prometheus(t *testing.T, program string, args ...string) *exec.Cmd {
	return testenv.DebianCommand(t, []string{"prometheus"}, program, args...)
}

func rules(t *testing.T) string {
	return filepath.Join(testenv.Root(t), "pkg/internal/web/assets/alerts.yml")
}

func TestInteropPrometheus(t *testing.T) {
	t.Parallel()
	ours, theirs, dir := testenv.FreePort(t), fmt.Sprint("127.0.0.1:", testenv.FreePort(t)), testenv.Dir(t)
	nut := bridgetest.Run(t, fmt.Sprint("HTTP 127.0.0.1 ", ours))
	config := testenv.WriteFile(t, dir, "prometheus.yml", fmt.Sprintf(`
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%s]
scrape_configs:
  - job_name: nut
    static_configs: [{targets: ["127.0.0.1:%d"]}]
`, rules(t), ours))
	testenv.Start(t, prometheus(t, "prometheus", "--config.file="+config, "--storage.tsdb.path="+dir, "--web.listen-address="+theirs))
	holds := func(query string) {
		t.Helper()
		testenv.Eventually(t, query, func() bool {
			time.Sleep(50 * time.Millisecond)
			reply, err := http.Get("http://" + theirs + "/api/v1/query?query=" + url.QueryEscape(query))
			if err != nil {
				return false
			}
			defer reply.Body.Close()
			body, _ := io.ReadAll(reply.Body)
			return strings.Contains(string(body), `"value":`)
		})
	}
	holds(`nut_battery_charge{ups="rack"} == 0.9 and network_ups_tools_battery_charge == 90 and nut_data_age_seconds < 60`)
	holds(`nut_ups_info{description="Büro",model='Rack <b>2200</b> "B"'}`)
	nut.Report(t, "ups.status: OB LB")
	holds(`ALERTS{alertname="UPSBatteryLow",alertstate="firing",ups="rack"}`)
	nut.Silence(t)
	holds(`nut_up == 0 and on () up == 1 and on () absent(nut_battery_charge) and on () absent(network_ups_tools_ups_status)`)
}

func TestInteropRules(t *testing.T) {
	t.Parallel()
	testenv.Run(t, prometheus(t, "promtool", "check", "rules", rules(t)))
	// Each line is a device's series and the one alert, if any, that they must raise.
	const status = "network_ups_tools_ups_status"
	tests := fmt.Sprintf("rule_files: [%s]\ntests:\n", rules(t))
	for _, c := range [][]string{
		{"", "nut_up{} 1", status + `{flag="OB"} 0`, "nut_load{} 0.4", "nut_forced_shutdown{} 0", "up{} 1", "nut_server_info{} 1"},
		{"", status + `{flag="OB"} 1`, status + `{flag="CAL"} 1`},
		{"", status + `{flag="OB"} 0`, status + `{flag="LB"} 1`},
		{"", "up{} 0"},
		{"", "nut_battery_runtime_seconds{} 200", "nut_battery_charge{} 0.5"},
		{"UPSOnBattery", status + `{flag="OB"} 1`, status + `{flag="CAL"} 0`},
		{"UPSForcedShutdown", "nut_forced_shutdown{} 1"},
		{"UPSNoData", "nut_up{} 0"},
		{"UPSServerDown", "up{} 0", `nut_server_info{version="1"} 1`},
		{"UPSOverloaded", status + `{flag="OVER"} 1`},
		{"UPSLoadHigh", "nut_load{} 0.9"},
		{"UPSReplaceBattery", status + `{flag="RB"} 1`},
		{"UPSNotProtecting", status + `{flag="BYPASS"} 1`},
		{"UPSRuntimeShort", "nut_battery_runtime_seconds{} 200", "nut_battery_charge{} 1"},
	} {
		tests += "  - interval: 1m\n    input_series:\n"
		for _, sample := range c[1:] {
			series, value, _ := strings.Cut(sample, " ")
			tests += fmt.Sprintf("      - {series: '%s', values: %s+0x70}\n", series, value)
		}
		var want string
		if c[0] != "" {
			want = fmt.Sprintf(`{labels: '{alertname="%s"}', value: 1}`, c[0])
		}
		tests += fmt.Sprintf("    promql_expr_test: [{expr: 'count by (alertname) (ALERTS{alertstate=\"firing\"})', eval_time: 65m, exp_samples: [%s]}]\n", want)
	}
	testenv.Run(t, prometheus(t, "promtool", "test", "rules", testenv.WriteFile(t, testenv.Dir(t), "tests.yml", tests)))
}

func TestInteropEveryReportParses(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob(testenv.Shared(t, "ddl") + "/*/*.dev")
	var readings []bridge.Reading
	for _, path := range files {
		f, err := ddl.Read(path)
		testenv.Must(t, err)
		var lines []string
		for _, step := range f.Script().Steps {
			for _, c := range step.Changes {
				lines = append(lines, c.Name+"="+c.Value)
			}
		}
		readings = append(readings, bridge.Reading{Name: filepath.Base(path), Snapshot: bridgetest.NewDevice("", lines...).Info().Snapshot()})
	}
	check := prometheus(t, "promtool", "check", "metrics")
	check.Stdin = strings.NewReader(string(Render(readings, time.Now())))
	// 3 is for remarks on the names, which the two schemes fix; 1 is for text that does not parse.
	if r := testenv.Try(t, check); len(files) < 100 || r.Code != 0 && r.Code != 3 {
		t.Errorf("%d reports gave code %d: %.500s", len(files), r.Code, r.Stderr)
	}
}
