package conf

import (
	"fmt"
	"strings"
	"testing"
)

func TestBridgeDirectives(t *testing.T) {
	c, problems, _ := ReadServer(write(t, "file.conf", "HTTP\nHTTP * 80 plain\nHTTP_HOST UPS.example.org.\nNIS\nNIS ::1 3552 rack\n"+
		"MQTT_PASSWORD hunter2\nMQTT mqtts://[::1]\nMQTT_TOPIC site/power\n"))
	if !hasBridges {
		if len(problems) != 8 || problems.Err() != nil || !strings.Contains(problems[0].Message, "-tags minimal") || c.KeepsData() {
			t.Errorf("a minimal build gave %v", problems)
		}
		return
	}
	got := fmt.Sprint(c.HTTP, c.HTTP[1].Plain, c.HTTPHosts, c.NIS, c.NIS[1].UPS, c.MQTT.TLS, " ", c.MQTT.Broker, c.KeepsData(), problems)
	if want := "[localhost:8493 *:80] true [ups.example.org] [localhost:3551 [::1]:3552]racktrue [::1]:8883true []"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if strings.Contains(fmt.Sprintf("%+v", c), "hunter2") {
		t.Error("the password prints")
	}
	if off := NewServerConf(); off.KeepsHistory() || off.MQTT.Broker != "" {
		t.Error("something is on by default")
	}
	for line, fix := range map[string]string{
		"HTTP 8080":                           "localhost 8080",
		"HTTP 0.0.0.0:80":                     "space before the port",
		`HTTP "" 80`:                          "address",
		"HTTP localhost 80 tls":               "only the word plain",
		"HTTP_HOST http://a":                  "without a scheme",
		"NIS localhost rack":                  "port as a number",
		"HISTORY no":                          "disk, memory",
		"MQTT ws://broker":                    "mqtt://",
		"MQTT broker:0":                       "1 to 65535",
		"MQTT mqtt://me:hunter2@broker":       "MQTT_USER",
		"MQTT broker\nMQTT_CAPATH /ca.pem":    "write mqtts://",
		"MQTT a\nMQTT b":                      "keep one",
		"MQTT a\nMQTT_TOPIC a/+/b":            "letters",
		"MQTT a\nMQTT_NODE a/b":               "letters",
		"MQTT_USER me":                        "without a broker",
		"MQTT a\nMQTT_PASSWORD_FILE /missing": "no such file",
	} {
		_, problems, _ := ReadServer(write(t, "file.conf", line))
		if len(problems) != 1 || !strings.Contains(problems[0].Message, fix) || problems[0].Pos.Line == 0 || strings.Contains(problems[0].Message, "hunter2") {
			t.Errorf("%q gave %v, want %q", line, problems, fix)
		}
	}
}

func TestReadHosts(t *testing.T) {
	hosts, problems, err := ReadHosts(write(t, "file.conf", "MONITOR snoopy@doghouse:7877 \"Joe Cool\"\nMONITOR local\nMONITOR @x y\nCUSTOM_TEMPLATE_LIST a.htm\n"))
	if want := "[{snoopy@doghouse:7877 {snoopy doghouse 7877} Joe Cool} {local {local localhost 3493} }]"; err != nil || fmt.Sprint(hosts) != want {
		t.Errorf("got %v, %v", hosts, err)
	}
	if len(problems) != 2 || problems[0].Pos.Line != 3 || problems[1].Severity != Note {
		t.Errorf("got %v", problems)
	}
}

func TestReadUpsset(t *testing.T) {
	for text, want := range map[string]bool{
		"": false, "# " + UpssetSwitch: false, UpssetSwitch + " no": false, "\ufeff" + UpssetSwitch + " # done\r\n": true,
	} {
		if got, _, err := ReadUpsset(write(t, "file.conf", text)); got != want || err != nil {
			t.Errorf("%q gave %t, %v", text, got, err)
		}
	}
}
