package genericups

import "nut/pkg/port/lines"

// A cable says how one kind of UPS uses the lines.
type cable struct {
	mfr, model string
	title      string
	power      lines.State // the outputs that are high while watching
	online     lines.Signal
	low        lines.Signal
	kill       lines.State // the outputs that are high to cut the power, or noKill

	replace, bypass lines.Signal
}

// noKill is no set of outputs: the cable has no known way to cut the power.
const noKill = lines.Inputs

// cables returns the kinds by their upstype.
func cables() []cable {
	const dtr, rts, txd = lines.DTR, lines.RTS, lines.TxD
	var (
		cts, noCTS = lines.Signal{High: lines.CTS}, lines.Signal{Low: lines.CTS}
		dcd, noDCD = lines.Signal{High: lines.DCD}, lines.Signal{Low: lines.DCD}
		noRI       = lines.Signal{Low: lines.RI}
	)
	row := func(mfr, model, title string, power lines.State, online, low lines.Signal, kill lines.State) cable {
		return cable{mfr: mfr, model: model, title: title, power: power, online: online, low: low, kill: kill}
	}
	fttx := row("Generic", "Generic FTTx Battery Backup", "FTTx battery backup, four signal wires", rts, cts, noDCD, noKill)
	fttx.replace, fttx.bypass = noRI, lines.Signal{Low: lines.DSR}
	return []cable{
		0:  row("UPSONIC", "LAN Saver 600", "UPSonic LAN Saver 600", dtr|rts, noCTS, dcd, rts),
		1:  row("APC", "Back-UPS", "APC, cable 940-0095A or C", dtr, noRI, dcd, rts),
		2:  row("APC", "Back-UPS", "APC, cable 940-0020B or C", rts, noCTS, dcd, dtr|rts),
		3:  row("PowerTech", "Comp1000", "PowerTech Comp1000", dtr, noCTS, dcd, dtr|rts),
		4:  row("Generic", "Generic RUPS model", "RUPS", rts, cts, noDCD, 0),
		5:  row("TrippLite", "Internet Office Series", "Tripp Lite Lan 2.2, cable 73-0844", dtr, cts, noDCD, dtr|rts),
		6:  row("Best", "Patriot", "Best Patriot, cable INT51", dtr, cts, noDCD, rts),
		7:  row("CyberPower", "Power99", "CyberPower Power99, Belkin Home Office", rts, cts, noDCD, dtr),
		8:  row("Nitram", "Elite UPS", "Nitram Elite 500", dtr, cts, noDCD, noKill),
		9:  row("APC", "Back-UPS", "APC, cable 940-0023A", 0, noDCD, cts, rts),
		10: row("Victron", "Lite", "Victron Lite, crack cable", rts, cts, noDCD, dtr),
		11: row("Powerware", "3115", "Powerware 3115", dtr, noCTS, noDCD, txd),
		12: row("APC", "Back-UPS Office", "APC Back-UPS Office, cable 940-0119A", rts, noCTS, dcd, dtr),
		13: row("RPT", "Repoteck", "Repoteck RPT-800A, RPT-162A", dtr|rts, dcd, noCTS, txd),
		14: row("Online", "P250, P500, P750, P1250", "Online P series", dtr, dcd, noCTS, rts),
		15: row("Powerware", "5119", "Powerware 5119, 5125", dtr, cts, noDCD, txd),
		16: row("Nitram", "Elite UPS", "Nitram Elite 2002", dtr|rts, cts, noDCD, noKill),
		17: row("PowerKinetics", "9001", "PowerKinetics 9001", dtr, cts, noDCD, noKill),
		18: row("TrippLite", "Omni 450LAN", "Tripp Lite Omni 450LAN, Martin's cable", dtr, cts, dcd, noKill),
		19: row("Fideltronik", "Ares Series", "Fideltronik Ares", dtr, cts, noDCD, rts),
		20: row("Powerware", "5119 RM", "Powerware 5119 RM", dtr, noCTS, dcd, txd),
		21: row("Generic", "Generic RUPS 2000", "RUPS 2000, Megatec cable M2501", rts, cts, noDCD, dtr|rts),
		22: row("Gamatronic Electronic Industries", "Generic Alarm UPS", "Gamatronic alarm port, CyberPower SL", rts, cts, noDCD, dtr),
		23: fttx,
	}
}

// killOutputs returns all that is high during the kill signal. A break alone leaves the cable its power.
func (c cable) killOutputs() lines.State {
	if c.kill == lines.TxD {
		return c.power | lines.TxD
	}
	return c.kill
}

// risky returns the outputs whose rising may cut the power; where nobody knows how to, any might.
func (c cable) risky() lines.State {
	if c.kill == noKill {
		return (lines.DTR | lines.RTS) &^ c.power
	}
	return c.kill &^ c.power
}

func (c cable) inputs() lines.State {
	return c.online.Lines() | c.low.Lines() | c.replace.Lines() | c.bypass.Lines()
}
