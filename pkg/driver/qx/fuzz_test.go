package qx

import (
	"strings"
	"testing"
	"testing/synctest"

	"nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/qxsim"
)

func FuzzStatusFrame(f *testing.F) {
	f.Add("(208.4 140.0 208.4 034 59.9 2.05 35.0 00110000")
	f.Add("\xff((208.4 140.0 208.4 --- 59.9 109.4 XX.X 00110000 ")
	f.Fuzz(func(t *testing.T, line string) {
		parse := statusQuery("Q1").parse
		parse(line)
		fields := parse(line)
		if fields == nil {
			return
		}
		if bits := fields[bitsField]; len(line) < 46 || len(bits) < 8 || !only(bits, "01") || !strings.Contains(line, " "+bits) {
			t.Errorf("%q gave %q", line, fields)
		}
	})
}

// FuzzReplies reaches every parser and format: a unit gives the bytes as its reply to one query.
func FuzzReplies(f *testing.F) {
	type target struct {
		driver   string
		protocol emu.Protocol
		query    string
	}
	var targets []target
	for _, group := range []target{
		{"nutdrv_qx", emu.Megatec, "Q1 F I"}, {"nutdrv_qx", emu.Best, "ID RT M SS?"}, {"nutdrv_qx", emu.VoltronicQS, "M QS"},
		{"nutdrv_qx", emu.Voltronic, "QGS QPI QMOD QRI QMD QMF QVFW QID QBV QWS QFS QLDL QFLAG QHE QFRE QSK1 QSKT1 QBYV QPD RE0 Q3PV"},
		{"blazer_ser", emu.Megatec, "Q1 F I"}, {"bestups", emu.Best, "Q1 ID"}, {"fentonups", emu.Megatec, "Q1 I"},
	} {
		for query := range strings.FieldsSeq(group.query) {
			targets = append(targets, target{group.driver, group.protocol, query})
		}
	}
	for i, reply := range []string{"(208.4 140.0 208.4 034 59.9 2.05 35.0 00110000\r", "#000.0 000 000.0 00.0\r", "#MegaTec\r", "???,1,2,3,4,5\r", "(ED\r"} {
		f.Add(uint8(i), reply)
	}
	f.Fuzz(func(t *testing.T, which uint8, reply string) {
		c := targets[int(which)%len(targets)]
		synctest.Test(t, func(t *testing.T) {
			unit := emu.New(c.protocol)
			if c.protocol == emu.Voltronic {
				unit.SetReply("QPI", "(PI10")
				unit.SetBits(emu.Failed, true)
			}
			filter(unit, func(command, sound string) string { return either(command == c.query, reply, sound) })
			runner, _, _ := drivertest.Configure(t, spec(c.driver), drivertest.Cabled(unit), "port=/dev/ttyS0")
			got, err := runner.Dump(t.Context(), 1)
			if err != nil {
				if strings.Contains(err.Error(), "bug in") {
					t.Fatal(err)
				}
				return
			}
			for v := range got.Vars() {
				if _, ok := got.Number(v.Name); !ok && strings.Contains(v.Name, "voltage") || strings.ContainsAny(v.Value, "\r\n") {
					t.Errorf("%s is %q", v.Name, v.Value)
				}
			}
		})
	})
}
