package snmp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/snmpsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func TestAwkwardCardsGiveTheSameValues(t *testing.T) {
	recording := smartUPS() + standardObjects()
	want := dump(t, newCard(t, recording))
	faults := map[string]snmpsim.Faults{
		"no GETNEXT":    {NoNext: true},
		"hidden status": {Hidden: []string{string(apcBase + ".4.1.1.0"), string(upsMIB + ".4.1.0")}},
	}
	for _, overflow := range []snmpsim.Overflow{snmpsim.TooBig, snmpsim.Drop, snmpsim.GenErr, snmpsim.Blame, snmpsim.Truncate} {
		for _, limit := range []int{1, 7} {
			faults[fmt.Sprintf("overflow %d at %d", overflow, limit)] = snmpsim.Faults{MaxOIDs: limit, Overflow: overflow}
		}
	}
	for name, f := range faults {
		for _, version := range []string{"v1", "v2c"} {
			t.Run(name+"/"+version, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					card := newCard(t, recording)
					card.Misbehave(f)
					drivertest.Same(t, dump(t, card, "snmp_version="+version), want)
				})
			})
		}
	}
}

func TestBrokenObjectCostsOnlyItself(t *testing.T) {
	for _, version := range []string{"v1", "v2c"} {
		card := newCard(t, smartUPS())
		want := dump(t, card)
		delete(want, "input.voltage")
		card.Misbehave(snmpsim.Faults{Broken: []string{string(apcBase + ".3.2.1.0")}})
		drivertest.Same(t, dump(t, card, "snmp_version="+version), want)
	}
}

func TestTraffic(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := newCard(t, smartUPS())
		start(t, card)
		first := card.Requests()
		if first > 12 {
			t.Errorf("starting took %d requests", first)
		}
		time.Sleep(61 * time.Second)
		if got := card.Requests() - first; got != 30+2 {
			t.Errorf("a minute took %d requests, want one for each poll and one for each pass", got)
		}
	})
}

func TestOutageShowsAtTheNextPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := newCard(t, smartUPS())
		u := start(t, card)
		testenv.Must(t, card.Load(objects(apcBase, "4.1.1.0=3")))
		time.Sleep(2100 * time.Millisecond)
		u.Values().Want(t, values{"ups.status": "OB"})
		testenv.Must(t, card.Load(objects(apcBase, "2.1.1.0=3 2.2.3.0=67|6000")))
		time.Sleep(600 * time.Millisecond)
		u.Values().Want(t, values{"ups.status": "OB LB", "battery.runtime": "60"})
	})
}

func TestStaleAndBack(t *testing.T) {
	for name, c := range map[string]struct {
		faults     snmpsim.Faults
		fail, logs string
	}{
		"silent":             {faults: snmpsim.Faults{Silent: true}, logs: "no answer from card:161"},
		"cable to UPS out":   {fail: "8.1.0=2", logs: "lost track"},
		"unknown in outage":  {fail: "4.1.1.0=1", logs: "lost track"},
		"status object gone": {fail: "4.1.1.0", logs: "stopped giving"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				card := newCard(t, smartUPS()+objects(apcBase, "4.1.1.0=3"))
				u := start(t, card)
				card.Misbehave(c.faults)
				testenv.Must(t, card.Load(objects(apcBase, c.fail)))
				for _, wait := range []time.Duration{12 * time.Second, time.Minute} {
					if time.Sleep(wait); u.Info().Snapshot().State() != info.Stale {
						t.Errorf("not stale after %v", wait)
					}
				}
				u.Log.Await(t, c.logs)
				card.Misbehave(snmpsim.Faults{})
				testenv.Must(t, card.Load(smartUPS()))
				u.Await("ups.status", "OL")
			})
		})
	}
}

func TestObjectsComeAndGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := newCard(t, smartUPS()+objects(apc, "10.2.3.2.1.3.1=1 10.2.3.2.1.4.1=22 10.2.3.2.1.5.1=1"))
		card.Misbehave(snmpsim.Faults{Hidden: []string{string(apcBase + ".4.2.3.0")}})
		u := start(t, card)
		u.Values().Want(t, values{"ambient.temperature": absent, "ups.load": absent})
		testenv.Must(t, card.Load(objects(apc, "10.2.3.2.1.3.1=2 1.3.2.1.0")))
		time.Sleep(31 * time.Second)
		u.Values().Want(t, values{"ambient.temperature": "22.0", "input.voltage": absent, "input.transfer.low": "208"})
		testenv.Must(t, card.Load(objects(apcBase, "4.2.1.0=66|230 1.1.2.0=4|renamed")))
		for range 2 { // the second survey must keep what the audit found
			time.Sleep(6 * time.Minute)
			u.Values().Want(t, values{"output.voltage": "230", "ups.id": "renamed", "ups.load": "17"})
		}
	})
}

func TestAlarmReplacedByAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := newCard(t, standardUPS()+objects(upsMIB, "6.1.0=66|1 6.2.1.2.1=6|1.3.6.1.2.1.33.1.6.3.1"))
		u := start(t, card)
		testenv.Must(t, card.Load(objects(upsMIB, "6.2.1.2.1 6.2.1.2.2=6|1.3.6.1.2.1.33.1.6.3.8")))
		time.Sleep(2100 * time.Millisecond)
		u.Values().Want(t, values{"ups.status": "OL OVER"})
		testenv.Must(t, card.Load(objects(upsMIB, "6.2.1.2.2 6.1.0=66|0")))
		time.Sleep(2 * time.Second)
		u.Values().Want(t, values{"ups.status": "OL", "ups.alarm": absent})
	})
}

// On Eaton's cards a low battery may show in the alarm table alone.
func TestLowBatteryInALateAlarmRow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := newCard(t, identity(xupsBase)+objects(xupsBase, "4.5.0=5 7.1.0=66|0"))
		u := start(t, card)
		testenv.Must(t, card.Load(objects(xupsBase, "7.1.0=66|1")))
		time.Sleep(time.Second)
		testenv.Must(t, card.Load(objects(xupsBase, "7.2.1.2.1=6|"+string(xupsBase)+".7.4")))
		time.Sleep(time.Second)
		u.Values().Want(t, values{"ups.status": "OB LB"})
	})
}

func TestBrokenAlarmTableIsNotWalkedAtEachPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := newCard(t, identity(xupsBase)+objects(xupsBase, "4.5.0=5 7.1.0=66|0"))
		u := start(t, card)
		card.Misbehave(snmpsim.Faults{Broken: []string{string(xupsBase + ".7.2.1.2.1")}})
		testenv.Must(t, card.Load(objects(xupsBase, "7.1.0=66|1 7.2.1.2.1=0")))
		before := card.Requests()
		time.Sleep(10100 * time.Millisecond)
		u.Values().Want(t, values{"ups.status": "OB"})
		if got := card.Requests() - before; got != 20+1 {
			t.Errorf("ten seconds took %d requests, want one for each poll and one walk", got)
		}
	})
}

func wantWritten(t *testing.T, card *snmpsim.Card, base oid, list string) {
	t.Helper()
	if got, want := card.Written(), strings.Fields(objects(base, list)); !slices.Equal(got, want) {
		t.Errorf("the card was sent %q, want %q", got, want)
	}
}

func TestPowerOff(t *testing.T) {
	xups := identity(xupsBase) + objects(xupsBase, "4.5.0=5 9.1.0=0 9.6.0=0")
	for name, c := range map[string]struct {
		card          string
		base, refused oid
		settings      []string
		want          string
	}{
		"standard":               {standardUPS(), upsMIB, "", nil, "8.3.0=30 8.2.0=20"},
		"restart after the cut":  {standardUPS(), upsMIB, "", []string{"offdelay=120"}, "8.3.0=130 8.2.0=120"},
		"no start timer":         {standardUPS(), upsMIB, ".8.3.0", nil, "8.5.0=1 8.2.0=20"},
		"MGE":                    {identity(mgeBase) + objects(mgeBase, "7.3.0=1") + standardObjects(), upsMIB, "", []string{"ondelay=60"}, "8.3.0=60 8.2.0=20"},
		"APC":                    {smartUPS(), apcBase, "", nil, "6.1.1.0=2"},
		"APC with mains back":    {smartUPS(), apcBase, ".6.1.1.0", nil, "6.2.2.0=3"},
		"APC with its own delay": {smartUPS(), apcBase, "", []string{"offdelay=180"}, "5.2.10.0=67|18000 6.1.1.0=2"},
		"APC with both delays":   {smartUPS(), apcBase, "", []string{"offdelay=180", "ondelay=60"}, "5.2.10.0=67|18000 5.2.9.0=67|6000 6.1.1.0=2"},
		"chosen command":         {smartUPS(), apcBase, "", []string{"sdcommands=shutdown.stayoff"}, "6.2.1.0=3"},
		"XUPS, where 0 cancels":  {xups, xupsBase, "", []string{"offdelay=0"}, "9.6.0=1"},
	} {
		t.Run(name, func(t *testing.T) {
			card := newCard(t, c.card)
			card.Misbehave(snmpsim.Faults{Refused: []string{string(c.base + c.refused)}})
			dump(t, card, c.settings...)
			wantWritten(t, card, c.base, "")
			testenv.Must(t, drivertest.PowerOff(t, spec(), port.Set{Dial: card.Dial}, withPort(c.settings)...))
			wantWritten(t, card, c.base, c.want)
		})
	}
}

func TestNoCutWithoutAWayBack(t *testing.T) {
	card := newCard(t, standardUPS())
	card.Misbehave(snmpsim.Faults{Refused: []string{string(upsMIB + ".8.3.0"), string(upsMIB + ".8.5.0")}})
	wantError(t, drivertest.PowerOff(t, spec(), port.Set{Dial: card.Dial}, "port=card"), "accepted no power-off order")
	wantWritten(t, card, upsMIB, "")
}

func TestSettings(t *testing.T) {
	card := newCard(t, smartUPS())
	u := start(t, card)
	for _, c := range []struct{ name, value, written string }{
		{"battery.runtime.low", "300", "5.2.8.0=67|30000"},
		{"input.sensitivity", "low", "5.2.7.0=2"},
		{"input.transfer.low", "196", "5.2.3.0=196"},
		{"ups.id", "attic", "1.1.2.0=4|attic"},
	} {
		testenv.Must(t, u.Set(t.Context(), c.name, c.value))
		wantWritten(t, card, apcBase, c.written)
		u.Values().Want(t, values{c.name: c.value})
	}
	card.Misbehave(snmpsim.Faults{Refused: []string{string(apcBase + ".5.2.2.0")}})
	for name, value := range map[string]string{"input.transfer.high": "999", "input.transfer.low": "low", "battery.runtime.low": "-5", "input.sensitivity": "x"} {
		if err := u.Set(t.Context(), name, value); !errors.Is(err, info.ErrInvalid) {
			t.Errorf("%s = %s gave %v", name, value, err)
		}
	}
	card.Misbehave(snmpsim.Faults{ReadOnly: true})
	wantError(t, u.Set(t.Context(), "ups.id", "x"), "the card answered noSuchName; check that the community")
	wantError(t, u.Command(t.Context(), "test.battery.start", ""), "the card answered noSuchName")
	u.Values().Want(t, values{"ups.id": "attic"})
}

func TestCommands(t *testing.T) {
	card := newCard(t, standardUPS())
	u := start(t, card)
	testenv.Must(t, u.Set(t.Context(), "ups.delay.shutdown", "45"))
	wantWritten(t, card, upsMIB, "")
	for _, c := range []struct{ name, arg, written string }{
		{"load.off.delay", "", "8.2.0=45"},
		{"load.off.delay", "7", "8.2.0=7"},
		{"load.on", "", "8.3.0=0"},
		{"shutdown.stop", "", "8.2.0=-1"},
		{"beeper.mute", "", "9.8.0=3"},
		{"test.battery.start.quick", "", "7.1.0=6|.1.3.6.1.2.1.33.1.7.7.4 7.2.0=41"},
	} {
		testenv.Must(t, u.Command(t.Context(), c.name, c.arg))
		wantWritten(t, card, upsMIB, c.written)
	}
	for name, arg := range map[string]string{"load.off.delay": "soon", "beeper.mute": "1"} {
		if err := u.Command(t.Context(), name, arg); !errors.Is(err, info.ErrInvalid) {
			t.Errorf("%s %s gave %v", name, arg, err)
		}
	}
	wantWritten(t, card, upsMIB, "")
}

func TestOutletsSwitchTheirOwnRow(t *testing.T) {
	for _, c := range []struct {
		base                   oid
		list, command, written string
	}{
		{".534.6.6.6", "1.2.2.1.3.0=1 1.2.2.1.3.1=1", "outlet.1.load.off", "1.2.2.1.3.0=0"},
		{".318.1.1.4", "4.1.0=2 4.2.1.3.1=1 4.2.1.3.2=1", "outlet.2.load.cycle", "4.2.1.3.2=3"},
		{".534.6.6.7", "1.1.0=4|0,3 1.2.1.22.3=1 6.6.1.3.3.1=-1", "device.2.outlet.1.load.off", "6.6.1.3.3.1=0"},
		{".20677.2", "6.2.1.0=0 6.2.2.0=0 6.3.1.0=1", "outlet.1.load.off", "6.2.2.0=2"},
		{".13742.6", "3.2.2.1.4.1=3 4.1.2.1.2.1.3=0", "outlet.3.load.on", "4.1.2.1.2.1.3=1"},
	} {
		card := newCard(t, objects(enterprises+c.base, c.list))
		u := start(t, card)
		wantError(t, u.Command(t.Context(), "shutdown.default", ""), "name commands in sdcommands")
		testenv.Must(t, u.Command(t.Context(), c.command, ""))
		wantWritten(t, card, enterprises+c.base, c.written)
	}
}

func TestBadSettings(t *testing.T) {
	for settings, want := range map[string]string{
		"port=auto":                           "write the card's address",
		"port=card:0":                         "port number",
		"port=tcp:card":                       "over tcp is not supported",
		"port=card mibs=apcx":                 "there is no table",
		"port=card snmp_version=v4":           "v2c",
		"port=card snmp_version=v3":           "needs secName",
		"port=card trap_listen=somewhere:162": "IP addresses",
		"port=card snmp_version=v3 secName=u secLevel=authPriv authPassword=12345678": "needs privPassword",
	} {
		_, problems, _ := drivertest.Configure(t, spec(), port.Set{}, strings.Fields(settings)...)
		wantError(t, problems.Err(), want)
	}
	runner, problems, _ := drivertest.Configure(t, spec(), port.Set{}, "port=card", "authPassword=x")
	if runner == nil || len(problems) != 1 {
		t.Errorf("a password for v1 gave %v, want one warning", problems)
	}
}

func TestAddresses(t *testing.T) {
	for given, want := range map[string]string{
		"ups": "udp ups:161", "udp:ups:99": "udp ups:99", "::1": "udp [::1]:161", "udp6:[::1]:99": "udp6 [::1]:99", "[::1]": "udp [::1]:161",
	} {
		if network, address, err := cardAddress(given); network+" "+address != want {
			t.Errorf("%s gave %s %s, %v", given, network, address, err)
		}
	}
	for given, want := range map[string]string{"": "127.0.0.1:162", "1162": "127.0.0.1:1162", "0.0.0.0": "0.0.0.0:162", "[::]:9": "[::]:9"} {
		if got, err := parseTrapAddress(given); got.String() != want {
			t.Errorf("trap_listen %q gave %v, %v", given, got, err)
		}
	}
}

func TestSecretsAreNotPublished(t *testing.T) {
	dump(t, newCard(t, smartUPS()), "community=public").Want(t, values{"driver.parameter.community": absent})
}

func TestWrongCards(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start(t, newCard(t, identity(enterprises+".9.1"))).Log.Await(t, "is no UPS, PDU or transfer switch")
		start(t, newCard(t, smartUPS()), "mibs=raritan").Log.Await(t, "set mibs = auto")
		start(t, newCard(t, smartUPS()), "community=wrong").Log.Await(t, "community")
	})
}

func TestUselessCardsAreNotFlooded(t *testing.T) {
	for recording, mended := range map[string]string{
		identity(enterprises + ".9.1"):           smartUPS(),
		smartUPS() + objects(apcBase, "8.1.0=2"): smartUPS() + objects(apcBase, "1.1.1.0=4|Another"),
	} {
		synctest.Test(t, func(t *testing.T) {
			card := newCard(t, recording)
			u := start(t, card)
			if time.Sleep(time.Minute + 5*time.Second); card.Requests() > 260 {
				t.Errorf("%d requests in a minute", card.Requests())
			}
			testenv.Must(t, card.Load(mended))
			u.AwaitState(info.Fresh)
			u.Values().Want(t, values{"ups.model": dump(t, card)["ups.model"]})
		})
	}
}

func TestListOfTables(t *testing.T) {
	runner, _, _ := drivertest.Configure(t, spec(), port.Set{}, "mibs=--list")
	var out testenv.Buffer
	testenv.Must(t, runner.Program().RunProgram(t.Context(), &out))
	out.Await(t, "raritan-px2")
}

func TestTrapsShareAPortAndAreNotBelieved(t *testing.T) {
	traps := freeUDPAddress(t)
	var cards []*snmpsim.Card
	var drivers []*drivertest.UPS
	for range 2 {
		card := newCard(t, smartUPS())
		settings := []string{"port=" + listen(t, card, "127.0.0.1"), "pollinterval=3600", "trap_listen=" + traps}
		cards, drivers = append(cards, card), append(drivers, drivertest.Start(t, spec(), port.System(), settings...))
	}
	conn, err := net.Dial("udp", traps)
	testenv.Must(t, err)
	defer conn.Close()
	onBattery, err := (&gosnmp.GoSNMP{Version: gosnmp.Version2c, Community: "public"}).SnmpEncodePacket(gosnmp.InformRequest,
		[]gosnmp.SnmpPDU{{Name: string(apcBase + ".4.1.1.0"), Type: gosnmp.Integer, Value: 3}}, 0, 0)
	testenv.Must(t, err)

	before := cards[1].Requests()
	testenv.Must(t, cards[0].Load(objects(apcBase, "4.1.1.0=3")))
	_, err = conn.Write(onBattery)
	testenv.Must(t, err)
	drivers[0].Await("ups.status", "OB")
	testenv.Eventually(t, "the other card to be polled", func() bool { return cards[1].Requests() > before })
	drivers[1].Values().Want(t, values{"ups.status": "OL"})
	testenv.Must(t, conn.SetDeadline(time.Now().Add(testenv.Patience)))
	_, err = conn.Read(make([]byte, 1000)) // the inform's acknowledgement
	testenv.Must(t, err)

	drivers[0].Stop()
	testenv.Must(t, cards[1].Load(objects(apcBase, "4.1.1.0=3")))
	_, err = conn.Write(onBattery)
	testenv.Must(t, err)
	drivers[1].Await("ups.status", "OB")
}

func TestTakenTrapPortLeavesPolling(t *testing.T) {
	card := newCard(t, smartUPS())
	address := listen(t, card, "127.0.0.1")
	u := drivertest.Start(t, spec(), port.System(), "port="+address, "trap_listen="+address)
	u.Await("ups.status", "OL")
	u.Log.Await(t, "cannot listen for traps")
}

func TestTrapFloodIsDamped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, polls := &trapWatch{alerts: make(chan struct{}, 1)}, 0
		for range 999 {
			trapPorts.Lock()
			w.wake()
			trapPorts.Unlock()
			if time.Sleep(time.Millisecond); len(w.alerts) > 0 {
				<-w.alerts
				polls++
			}
		}
		if time.Sleep(time.Second); polls != 5 || len(w.alerts) != 1 {
			t.Errorf("a second of traps gave %d polls and %d afterwards, want 5 and 1", polls, len(w.alerts))
		}
	})
}

// A damagingConn changes a byte of each answer.
type damagingConn struct {
	net.Conn
	at, xor byte
}

func (c damagingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 {
		p[int(c.at)%n] ^= c.xor
	}
	return n, err
}

// Whatever a card answers, the survey must end, without a panic.
func FuzzAnswers(f *testing.F) {
	for at := range byte(16) {
		f.Add(at*5, at+1)
	}
	f.Fuzz(func(t *testing.T, at, xor byte) {
		synctest.Test(t, func(t *testing.T) {
			card := newCard(t, standardUPS())
			dial := func(ctx context.Context, network, address string) (net.Conn, error) {
				conn, err := card.Dial(ctx, network, address)
				return damagingConn{conn, at, xor}, err
			}
			runner, _, _ := drivertest.Configure(t, spec(), port.Set{Dial: dial}, "port=card")
			if _, err := runner.Dump(t.Context(), 1); err != nil && strings.Contains(err.Error(), "bug in") {
				t.Error(err)
			}
			if n := card.Requests(); n > 5000 {
				t.Errorf("%d requests", n)
			}
		})
	})
}

// Answers larger than an Ethernet frame need real UDP, which cuts them to the buffer.
func TestLongAnswers(t *testing.T) {
	long := strings.Repeat("x", 1000)
	card := newCard(t, standardUPS()+objects(upsMIB, "1.1.0=4|"+long+" 1.2.0=4|"+long+" 1.3.0=4|"+long+" 1.4.0=4|"+long))
	drivertest.Dump(t, spec(), port.System(), "port="+listen(t, card, "127.0.0.1")).Want(t, values{"ups.firmware": long[:maxText], "ups.load": "31"})
}
