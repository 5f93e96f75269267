// The power flow. Places are percentages, so that the drawing stretches while its text does not.

function flowOf(d) {
  const kind = shapeOf(d).kind, live = fresh(d), known = live && (has(d, "OL") || has(d, "OB") || !hasBattery(d) || has(d, "BYPASS"));
  const onBattery = has(d, "OB"), output = known && !has(d, "OFF");
  const mains = known && !onBattery && "good", draining = output && (onBattery || has(d, "CAL")) && verdict(d).tone;
  const bypass = output && mains && (has(d, "BYPASS") ? "warning" : has(d, "ECO") && "good");
  const through = output && !draining && !bypass && mains, fed = draining || bypass || through;
  const charging = !draining && mains && (has(d, "CHRG") || text(d, "battery.charger.status") === "charging") && "good";
  const top = 34, low = 76;

  const node = (x, y, symbol, label, tone, value) => ({ x, y, symbol, label, tone, value });
  const failed = onBattery && !has(d, "CAL");
  const source = node(9, top, "mains", "Mains", failed ? "failed" : mains, failed ? "Failed" : voltage(d, "input"));
  const load = node(91, top, "load", "Load", fed, has(d, "OFF") ? "Off" : amount(d.watts, "W") || amount(d.load, "%"));
  const battery = x => node(x, low, "battery", "Battery", draining || charging || (known && "resting"), measure(d, "%", "battery.charge") || measure(d, "V", "battery.voltage"));
  const regulating = has(d, "BOOST") ? "Raising" : has(d, "TRIM") ? "Lowering" : undefined;
  const across = (from, to, y, tone) => [`M${from} ${y}H${to}`, tone];
  const over = [`M21 ${top}V8H79V${top}`, bypass];
  const straight = [
    across(9, 21, top, mains), across(21, 50, top, through || charging), across(50, 79, top, through || draining), across(79, 91, top, fed),
    draining ? [`M50 ${low}V${top}`, draining] : [`M50 ${top}V${low}`, charging],
  ];

  // A wire is drawn in the direction in which its power flows.
  switch (kind) {
  case "online": return {
    nodes: [source, node(34, top, "rectifier", "Rectifier", through || charging), node(66, top, "inverter", "Inverter", through || draining), load, battery(50)],
    wires: [over, ...straight],
    bypass: true,
  };
  case "interactive": case "offline": return {
    nodes: [source, kind === "interactive" && node(38, top, "regulator", "Regulator", through, regulating), node(67, top, "switch", "", fed), load,
      battery(38), node(67, low, "inverter", "Inverter", draining)],
    wires: [across(9, 23, top, mains), across(23, 67, top, through || bypass), across(67, 91, top, fed), [`M23 ${top}V${low}H38`, charging], [`M38 ${low}H67V${top}`, draining]],
  };
  case "pdu": return {
    nodes: [{ ...source, y: 42 }, node(50, 42, "switch", "PDU", fed, measure(d, "A", "input.current", "outlet.current")), { ...load, y: 42, label: "Outlets" }],
    wires: [across(9, 91, 42, fed)],
  };
  case "ats": {
    const active = n => number(d, "input.source") === n && fed;
    return {
      nodes: [node(9, 20, "mains", "Source 1", active(1), voltage(d, "input.1")), node(9, 70, "mains", "Source 2", active(2), voltage(d, "input.2")),
        node(55, 45, "switch", "Switch", fed), { ...load, y: 45, value: load.value || measure(d, "A", "output.current") }],
      wires: [["M9 20H32V45", active(1)], ["M9 70H32V45", active(2)], across(32, 91, 45, fed)],
    };
  }
  default: return {
    nodes: [source, node(50, top, "bolt", "", through || draining), load, battery(50)],
    wires: [bypass && over, ...straight],
    bypass,
  };
  }
}

function flowView(d) {
  const flow = flowOf(d), nodes = flow.nodes.filter(Boolean), wires = flow.wires.filter(Boolean);
  const words = nodes.filter(n => n.value).map(n => `${n.label} ${n.value}`).join(", ");
  return h(".flow", { class: shapeOf(d).kind, role: "img", "aria-label": `Power flow: ${verdict(d).label}. ${words}` },
    h("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      wires.map(([path]) => h("path.wire", { d: path })),
      wires.filter(([, tone]) => tone).map(([path, tone]) => h("path.current", { d: path, class: tone }))),
    flow.bypass && h("span.bypass", {}, "Bypass"),
    nodes.map(n => h(".node", { class: n.tone || "idle", style: `left:${n.x}%;top:${n.y}%` },
      h(".disc", {}, icon(n.symbol)), h(".caption", {}, n.label, n.value && h("b", {}, n.value)))));
}
