//go:build interop

package snmp

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/hostport"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

// pairs reads "name=value" lists, with _ for a space and - for an absent variable.
func pairs(list string) values {
	v := make(values)
	for field := range strings.FieldsSeq(list) {
		name, text, _ := strings.Cut(field, "=")
		if v[name] = strings.ReplaceAll(text, "_", " "); text == "-" {
			v[name] = absent
		}
	}
	return v
}

// corrections are the values that C NUT 2.8.5 gets wrong or misses on each recording.
func corrections() map[string]string {
	const noProbe = " ambient.temperature=- ambient.humidity=- ambient.contacts.1.status=- ambient.contacts.2.status=-"
	return map[string]string{
		"apc-smartups-750": noProbe,
		"apc-galaxy-3ph": `input.L1-L2.voltage=389 input.L2-L3.voltage=390 input.L3-L1.voltage=390 input.L1.current=10.20 input.L3.current=10.40
			output.L1-L2.voltage=399 output.L1.current=12.10 output.L2.current=11.80 output.L3.current=9.20`,
		"mge-eaton-9px":          "input.voltage=229 input.frequency=50" + noProbe,
		"mge-eaton-93e-3ph":      "battery.runtime=- input.L1-N.voltage=227 input.L3-N.voltage=233 input.L1.current=21" + noProbe,
		"xups-connectups":        "ups.power=- ups.realpower=246 ups.serial=SN00000006 device.serial=SN00000006",
		"cyberpower-rmcard":      "battery.current=- ambient.temperature=20.2",
		"tripplite-poweralert12": "ups.status=OL_RB ups.alarm=Battery_bad!",
		"tripplite-lx":           "ups.status=OL battery.temperature=-",
		"huawei-gse200m": `output.L1.power=2700 output.L2.power=2900 output.L3.power=6400 output.L1.realpower=2100 output.L2.realpower=2400
			output.L3.realpower=6000 output.L2.powerfactor=0.81 output.L3.powerfactor=0.92 input.voltage=-`,
		"delta-upsv4":        "ups.status=OL battery.charge=100 battery.runtime=1320 ups.load=79",
		"socomec-netvision8": "ups.status=OL_CHRG battery.charge=100 battery.runtime=- input.current=- ups.power=- ups.model=NETYS_RT",
		"xppc-phoenixtec":    "battery.voltage=41 battery.runtime=- ups.mfr=Phoenixtec device.mfr=Phoenixtec",
		"ietf-generex-cs141": `input.phases=3 output.phases=3 input.bypass.phases=3 ups.load=14 output.L1.power.percent=2
			output.L2.power.percent=14 output.L1.realpower=- output.realpower=-`,
		"ietf-eastpower":       "input.L1-N.voltage=236 input.L3-N.voltage=234 output.L2-N.voltage=219 output.L1.power.percent=20 output.L3.power.percent=30",
		"pdu-apc-ap8932":       "outlet.1.desc=Load_1",
		"pdu-apc-epdu1116s":    "device.type=pdu device.model=EPDU1116S device.serial=SN0000000017",
		"pdu-raritan-px3":      "input.load=- input.current=7.467 outlet.1.current=0.633 outlet.1.powerfactor=0.99 outlet.1.power=151 outlet.1.realpower=143",
		"pdu-hpe-g2":           "device.model=P9S18A outlet.count=24 outlet.23.current=0.32 input.voltage=229.80 input.realpower=154",
		"pdu-eaton-revelation": "outlet.0.status=- outlet.20.id=20",
		"ats-apc":              "ups.firmware=4.1.9 device.revision=R01",
	}
}

// expected returns what C NUT printed for a recording, mended.
func expected(t *testing.T, name string) values {
	printed, err := os.ReadFile(testenv.Shared(t, "snmp", name+".nut-2.8.5"))
	testenv.Must(t, err)
	c, want := drivertest.ParseDump(string(printed)), make(values)
	outlet := regexp.MustCompile(`^outlet\.(\d+)\.(.*)`)
	for variable, text := range c {
		text = strings.TrimSpace(strings.ReplaceAll(text, `\#`, "#"))
		if m := outlet.FindStringSubmatch(variable); m != nil {
			n, _ := strconv.Atoi(m[1])
			number, _ := info.ParseNumber(text)
			switch name + " " + m[2] {
			case "pdu-eaton-revelation id":
				text = strconv.Itoa(n + 1)
			case "pdu-raritan-px3 current":
				text = entry{traits: precise}.format(number / 100)
			case "pdu-raritan-px3 powerfactor":
				text = entry{}.format(number / 100)
			case "pdu-raritan-px3 power":
				text = c["outlet."+m[1]+".realpower"]
			case "pdu-raritan-px3 realpower":
				text = c["outlet."+m[1]+".power"]
			}
			if name == "pdu-eaton-revelation" {
				variable = fmt.Sprintf("outlet.%d.%s", n+1, m[2])
			}
		}
		if !strings.HasPrefix(variable, "driver.") {
			want[variable] = text
		}
	}
	maps.Copy(want, pairs(corrections()[name]))
	return want
}

// replay serves a recording with the reference agent, which shares no code with ours.
func replay(t *testing.T, name string) (address string, agent *testenv.Process) {
	agent = testenv.Start(t, exec.Command(testenv.Program(t, "python3"),
		testenv.Shared(t, "snmp", "agent.py"), testenv.Shared(t, "snmp", name+".snmprec"), "0"))
	agent.Output.Await(t, "oids=")
	return strings.Fields(agent.Output.String())[1], agent
}

func TestInteropRecordings(t *testing.T) {
	t.Parallel()
	for name := range corrections() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address, _ := replay(t, name)
			v1 := drivertest.Dump(t, spec(), port.System(), "port="+address)
			v1.Want(t, expected(t, name))
			drivertest.Same(t, drivertest.Dump(t, spec(), port.System(), "port="+address, "snmp_version=v2c"), v1)
		})
	}
}

// Debian's driver must read the emulator as we do, and give an APC the same order.
func TestInteropEmulatorWithC(t *testing.T) {
	t.Parallel()
	for name, recording := range map[string]string{"standard": standardUPS(), "APC": smartUPS()} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			card := newCard(t, recording)
			setting := "port=" + listen(t, card, "127.0.0.1")
			c := drivertest.CDump(t, "snmp-ups", setting)
			maps.DeleteFunc(c, func(variable, _ string) bool { return strings.HasPrefix(variable, "driver.") })
			delete(c, delayOff) // C NUT triples an APC's delays
			if len(c) < 15 {
				t.Fatalf("the C driver read only %v", c)
			}
			drivertest.Dump(t, spec(), port.System(), setting).Want(t, c)
			if name == "APC" {
				drivertest.CPowerOff(t, "snmp-ups", setting)
				wantWritten(t, card, apcBase, "6.1.1.0=2")
			}
		})
	}
}

// startSNMPD runs Net-SNMP's agent as a UPS, with a user for each way to sign and encrypt.
func startSNMPD(t *testing.T, address, engine string) *testenv.Process {
	config := "engineID " + engine + "\ncreateUser plain\nrwuser plain noauth\n"
	for _, auth := range authProtocols {
		theirs := regexp.MustCompile(`SHA(\d)`).ReplaceAllString(auth, "SHA-$1")
		config += fmt.Sprintf("createUser %s %s signing-words\nrwuser %[1]s auth\n", auth, theirs)
		for _, priv := range privProtocols {
			cipher := strings.NewReplacer("192C", "-192-C", "256C", "-256-C", "192", "-192", "256", "-256").Replace(priv)
			config += fmt.Sprintf("createUser %s-%s %s signing-words %s secret-words\nrwuser %[1]s-%[2]s priv\n", auth, priv, theirs, cipher)
		}
	}
	for name, object := range map[oid]string{"1.2.0": "octet_str Signed", "2.4.0": "integer 93", "4.1.0": "integer 3", "9.8.0": "integer 2"} {
		config += fmt.Sprintf("override -rw .%s.%s %s\n", upsMIB, name, object)
	}
	dir := testenv.Dir(t)
	packages := strings.Fields("snmpd libsnmp40 libsensors5 libpci3 libwrap0 libnsl2")
	cmd := testenv.DebianCommand(t, packages, "snmpd", "-f", "-Lo", "-C", "-r", "-I", "override,vacm_conf,usmConf,system_mib",
		"-c", testenv.WriteFile(t, dir, "agent.conf", config), "udp:"+address)
	cmd.Env = append(cmd.Env, "SNMP_PERSISTENT_DIR="+dir, "SNMPCONFPATH="+dir, "MIBS=", "MIBDIRS="+dir)
	agent := testenv.Start(t, cmd)
	agent.Output.Await(t, "NET-SNMP version")
	return agent
}

func v3Settings(address, level, user, auth, priv string, more ...string) []string {
	return append([]string{
		"port=" + address, "snmp_version=v3", "secLevel=" + level, "secName=" + user,
		"authProtocol=" + auth, "authPassword=signing-words", "privProtocol=" + priv, "privPassword=secret-words",
	}, more...)
}

func TestInteropV3(t *testing.T) {
	t.Parallel()
	address := freeUDPAddress(t)
	agent := startSNMPD(t, address, "first")
	modes := [][]string{v3Settings(address, "noAuthNoPriv", "plain", "MD5", "DES")}
	for _, auth := range authProtocols {
		modes = append(modes, v3Settings(address, "authNoPriv", auth, auth, "DES"))
		for _, priv := range privProtocols {
			modes = append(modes, v3Settings(address, "authPriv", auth+"-"+priv, auth, priv))
		}
	}
	for _, settings := range modes {
		t.Run(settings[3], func(t *testing.T) {
			drivertest.Dump(t, spec(), port.System(), settings...).Want(t, pairs("ups.model=Signed ups.status=OL battery.charge=93 driver.parameter.secName=-"))
		})
	}

	good := v3Settings(address, "authPriv", "SHA256-AES", "SHA256", "AES", "pollinterval=0.1")
	for wrong, want := range map[string]string{
		"secName=nobody": "check secName", "authPassword=other-words": "check authPassword", "authProtocol=MD5": "check authPassword",
		"privPassword=other-words": "privPassword", "secLevel=authNoPriv": "secLevel",
	} {
		runner, _, _ := drivertest.Configure(t, spec(), port.System(), slices.Concat(good, []string{wrong, "snmp_retries=2"})...)
		_, err := runner.Dump(t.Context(), 1)
		wantError(t, err, want)
	}

	u := drivertest.Start(t, spec(), port.System(), good...)
	testenv.Must(t, u.Command(t.Context(), "beeper.mute", ""))
	u.Await("ups.beeper.status", "muted")
	agent.Signal(syscall.SIGKILL)
	u.AwaitState(info.Stale)
	startSNMPD(t, address, "second")
	u.Await("ups.beeper.status", "enabled")
}

// A card that restarts or is replaced between two polls has another clock or identity.
func TestInteropV3Resynchronises(t *testing.T) {
	t.Parallel()
	address := freeUDPAddress(t)
	agent := startSNMPD(t, address, "first")
	c := v3Client(address)
	testenv.Must(t, c.open(t.Context()))
	defer c.conn.Close()
	read := func(when string) {
		t.Helper()
		got, err := c.get(t.Context(), []oid{upsMIB + ".2.4.0"}, noPause)
		if got[upsMIB+".2.4.0"].n != 93 {
			t.Errorf("%s: read %v, %v", when, got, err)
		}
	}
	c.engine.seconds += 10000
	read("with the clock out")
	agent.Stop(t)
	startSNMPD(t, address, "second")
	read("from another card")
}

func v3Client(address string) *client {
	return &client{
		peer: hostport.Peer{Dial: port.System().Dial, Network: "udp", Address: address}, clock: clock.System{},
		access: Access{
			Version: "v3", SecLevel: "authPriv", SecName: conf.NewSecret("MD5-DES"), Timeout: time.Second, Retries: 30,
			AuthPassword: conf.NewSecret("signing-words"), PrivPassword: conf.NewSecret("secret-words"),
		},
	}
}
