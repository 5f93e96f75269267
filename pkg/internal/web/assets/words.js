// What readings mean, and how they are written.

const state = {
  mode: document.documentElement.dataset.mode,
  devices: null, // as the server lists them
  link: "connecting", // or "live", "lost"
  heard: 0, skew: 0, // when the server last spoke, and its clock less ours
  shapes: new Map(), // what each device is, for when it is silent
  open: null, // the shown device's name, details, log and chart
  span: "hour", cursor: null, filter: "", writableOnly: false, allEvents: false,
  user: null,
};

const now = () => Date.now() + state.skew;
const has = (d, flag) => d.status.includes(flag);
const fresh = d => d.state === "fresh";
const text = (d, ...names) => names.map(name => (d.variables[name] || "").trim()).find(Boolean);

function number(d, ...names) {
  const found = names.map(name => text(d, name)).find(value => /^[-+]?(\d+\.?\d*|\.\d+)$/.test(value));
  return found === undefined ? undefined : Number(found);
}

// Without the server, no reading counts as current.
function shown(d) {
  return state.link === "lost" ? { ...d, state: "unknown", status: [], variables: {}, clients: [], watts: undefined, load: undefined, forced_shutdown: false } : d;
}

function shapeOf(d) {
  if (fresh(d)) {
    const maker = text(d, "device.mfr", "ups.mfr") || "", model = text(d, "device.model", "ups.model") || "";
    const type = `${text(d, "device.type")} ${text(d, "ups.type")}`.toLowerCase();
    const kinds = { pdu: /pdu/, ats: /\bats\b/, interactive: /line.?int/, offline: /off.?line|standby/, online: /on.?line|double/ };
    state.shapes.set(d.name, {
      model: model.toLowerCase().includes(maker.split(" ")[0].toLowerCase()) ? model : `${maker} ${model}`.trim(),
      kind: Object.keys(kinds).find(kind => kinds[kind].test(type)) || "ups",
    });
  }
  return state.shapes.get(d.name) || { model: "", kind: "ups" };
}

const hasBattery = d => !["pdu", "ats"].includes(shapeOf(d).kind);

// verdict is the one thing to know about a device.
function verdict(d) {
  const is = (tone, label, symbol = "alert") => ({ tone, label, symbol });
  if (d.forced_shutdown) return is("critical", "Shutting down");
  if (!fresh(d)) return is("silent", d.state === "stale" ? "Stale data" : "No data", "silent");
  if (has(d, "OB") && has(d, "LB")) return is("critical", "Battery low", "battery");
  if (has(d, "CAL")) return is("warning", "Calibrating", "battery");
  if (has(d, "OFF")) return is("warning", "Output off");
  if (has(d, "OB")) return is("warning", "On battery", "battery");
  if (has(d, "OVER")) return is("critical", "Overloaded");
  if (has(d, "BYPASS")) return is("warning", "On bypass");
  if (has(d, "RB")) return is("warning", "Replace battery");
  if (has(d, "ALARM")) return is("warning", "Alarm");
  if (has(d, "LB")) return is("warning", "On mains, battery low");
  if (has(d, "OL")) return is("good", "On mains", "check");
  return hasBattery(d) ? is("silent", "Status unknown", "silent") : is("good", "Connected", "check");
}

const flagWords = {
  OL: "On mains", OB: "On battery", LB: "Battery low", HB: "Battery high", RB: "Replace battery", CHRG: "Charging",
  DISCHRG: "Discharging", BYPASS: "On bypass", CAL: "Calibrating", OFF: "Output off", OVER: "Overloaded",
  TRIM: "Lowering voltage", BOOST: "Raising voltage", ECO: "Eco mode", ALARM: "Alarm", FSD: "Shutting down",
};

function duration(seconds) {
  const s = Math.max(0, Math.round(seconds)), m = Math.floor(s / 60), hours = Math.floor(m / 60);
  const pair = (a, unitA, b, unitB) => `${a} ${unitA}` + (b ? ` ${b} ${unitB}` : "");
  if (s < 60) return `${s} s`;
  if (m < 10) return pair(m, "min", s % 60, "s");
  if (m < 60) return `${m} min`;
  return hours < 48 ? pair(hours, "h", m % 60, "min") : pair(Math.floor(hours / 24), "d", hours % 24, "h");
}

function amount(value, unit) {
  if (value === undefined) return undefined;
  if (unit === "s") return duration(value);
  if ((unit === "W" || unit === "VA") && Math.abs(value) >= 10000) return amount(value / 1000, "k" + unit);
  const digits = unit === "%" || unit === "W" || unit === "VA" ? 0 : unit === "A" && value < 10 ? 2 : 1;
  return Number(value.toFixed(digits)) + (unit === "%" ? "" : " ") + unit;
}

const measure = (d, unit, ...names) => amount(number(d, ...names), unit);
const joined = (...parts) => parts.filter(Boolean).join(" · ");
const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const voltage = (d, side) => measure(d, "V", ...["", ".L1-N", ".L1", ".L1-L2"].map(phase => `${side}${phase}.voltage`));

function clockTime(time, { seconds, day } = {}) {
  const date = new Date(time), options = { hour: "2-digit", minute: "2-digit", second: seconds ? "2-digit" : undefined };
  if (day ?? date.toDateString() !== new Date(now()).toDateString()) Object.assign(options, { month: "short", day: "numeric" });
  return date.toLocaleString(undefined, options);
}

function outletsOf(d) {
  const numbers = Object.keys(d.variables).map(name => /^outlet\.(\d+)\.(status|current|realpower)$/.exec(name)?.[1]).filter(n => n > 0);
  return [...new Set(numbers)].sort((a, b) => a - b);
}

function whySilent(d) {
  const since = d.confirmed ? ` The last reading was ${duration((now() - Date.parse(d.confirmed)) / 1000)} ago.` : "";
  if (d.state === "unknown") return "The server is not answering, so nothing is known." + since;
  if (d.problem) return `The device cannot be read: ${d.problem}.`;
  return (d.state === "stale" ? "The driver cannot read the device; check its cable or network." : "Its driver is not running.") + since;
}
