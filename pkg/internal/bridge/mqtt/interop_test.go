//go:build interop

//nolint:misspell // Mosquitto is the broker's name
package mqtt

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/testenv"
)

func mosquitto(t *testing.T, program string, args ...string) *exec.Cmd {
	packages := strings.Fields("mosquitto mosquitto-clients libmosquitto1 libcjson1 libdlt2 libwrap0 libnsl2")
	return testenv.DebianCommand(t, packages, program, args...)
}

func TestInteropMosquitto(t *testing.T) {
	t.Parallel()
	dir, open, secure := testenv.Dir(t), fmt.Sprint(testenv.FreePort(t)), testenv.FreePort(t)
	identity, passwords := bridgetest.Certificate(t, dir), filepath.Join(dir, "passwords")
	testenv.Run(t, mosquitto(t, "mosquitto_passwd", "-b", "-c", passwords, "nut", "hunter2"))
	config := testenv.WriteFile(t, dir, "mosquitto.conf", fmt.Sprintf("per_listener_settings true\nuser %s\nlistener %s 127.0.0.1\nallow_anonymous true\n"+
		"listener %d 127.0.0.1\npassword_file %s\ncertfile %s\nkeyfile %[5]s\ncafile %[5]s\nrequire_certificate true\n", testenv.User(t), open, secure, passwords, identity))
	start := func() (broker *testenv.Process, heard *testenv.Buffer) {
		broker = testenv.Start(t, mosquitto(t, "mosquitto", "-c", config))
		broker.Output.Await(t, " running")
		return broker, testenv.Start(t, mosquitto(t, "mosquitto_sub", "-h", "127.0.0.1", "-p", open, "-t", "#", "-v")).Output
	}
	broker, heard := start()

	upsdConf := fmt.Sprintf("MQTT mqtts://127.0.0.1:%d\nMQTT_NODE pi\nMQTT_USER nut\nMQTT_CERTFILE %s\n", secure, identity)
	nut := bridgetest.Run(t, upsdConf)
	reload := func(more string) {
		upsdConf += more + "\n"
		nut.Configure(t, upsdConf)
		testenv.Must(t, nut.Cmd.Process.Signal(syscall.SIGHUP))
	}
	nut.Output.Await(t, "name its authority in MQTT_CAPATH")
	reload("MQTT_CAPATH " + identity)
	nut.Output.Await(t, "refuses the credentials")
	reload("MQTT_PASSWORD hunter2")
	const charge = "homeassistant/sensor/nut_pi_rack/battery_charge/config "
	for _, text := range []string{"nut/pi/status online", "nut/pi/rack/availability online", `"battery.charge":"90"`, charge} {
		heard.Await(t, text)
	}
	_, message, _ := strings.Cut(heard.String(), charge)
	var e entity
	if err := json.NewDecoder(strings.NewReader(message)).Decode(&e); err != nil || e.Device.Name != "Büro" || e.StateTopic != "nut/pi/rack/state" {
		t.Errorf("discovery gave %+v, %v", e, err)
	}
	testenv.Run(t, mosquitto(t, "mosquitto_pub", "-h", "127.0.0.1", "-p", open, "-t", "homeassistant/status", "-m", "online"))
	testenv.Eventually(t, "discovery again", func() bool { return strings.Count(heard.String(), charge) >= 2 })
	nut.Report(t, "ups.status: OB")
	heard.Await(t, `"status":"OB"`)

	broker.Stop(t)
	_, heard = start()
	for _, text := range []string{"nut/pi/status online", `"status":"OB"`, charge} {
		heard.Await(t, text)
	}
	nut.Silence(t)
	heard.Await(t, "nut/pi/rack/availability offline")
	nut.Stop(t)
	heard.Await(t, "nut/pi/status offline")
	bridgetest.Holds(t, nut.Output.String(), "-hunter2")

	nut.Start(t)
	last := func(want string) func() bool {
		return func() bool {
			text := heard.String()
			return strings.HasPrefix(text[strings.LastIndex(text, "nut/pi/status "):], "nut/pi/status "+want)
		}
	}
	testenv.Eventually(t, "a new start", last("online"))
	nut.Signal(syscall.SIGKILL)
	testenv.Eventually(t, "the will", last("offline"))
}
