// Charts of the past. A line is the mean of each step, and its band the least and the most.

const chartPoints = 360;
const charted = [
  { key: "charge", title: "Battery charge", unit: "%", range: [0, 100] },
  { key: "runtime", title: "Runtime", unit: "s", fromZero: true },
  { key: "load", title: "Load", unit: "%", fromZero: true },
  { key: "input_voltage", title: "Input voltage", unit: "V" },
  { key: "power", title: "Power", unit: "W", fromZero: true },
  { key: "temperature", title: "Temperature", unit: "°C" },
];

// scaleOf returns round limits whose middle is round too.
function scaleOf(spec, points) {
  if (spec.range) return spec.range;
  const unit = spec.unit === "s" ? 60 : 1;
  const least = Math.min(spec.fromZero ? 0 : Infinity, ...points.map(p => p[1] / unit)), most = Math.max(...points.map(p => p[2] / unit));
  for (let power = 1; ; power *= 10) {
    for (const step of [1, 2, 5].map(n => n * power)) {
      const low = spec.fromZero && least === 0 ? 0 : (Math.ceil(least / step) - 1) * step;
      const bottom = least >= 0 ? Math.max(0, low) : low;
      for (const steps of [2, 4, 6]) if (bottom + steps * step > most) return [bottom * unit, (bottom + steps * step) * unit];
    }
  }
}

// runsOf splits a series at its gaps, which are never drawn over.
function runsOf(series) {
  const runs = [];
  series.forEach((point, i) => {
    if (point && !series[i - 1]) runs.push([]);
    if (point) runs.at(-1).push([i + 0.5, ...point]);
  });
  return runs.map(run => [[run[0][0] - 0.5, ...run[0].slice(1)], ...run, [run.at(-1)[0] + 0.5, ...run.at(-1).slice(1)]]);
}

function moveCursor(to) {
  const cursor = to === null ? null : Math.max(0, Math.min(chartPoints - 1, Math.floor(to)));
  if (cursor !== state.cursor) update({ cursor });
}

function chartView(spec, chart) {
  const series = chart.series[spec.key], points = series.filter(Boolean), [low, high] = scaleOf(spec, points);
  const start = Date.parse(chart.start), at = i => start + i * chart.step * 1000;
  const x = time => Math.max(0, (Date.parse(time) - start) / chart.step / 1000);
  const line = (run, column) => run.map(p => `${p[0]} ${(100 - (p[column] - low) / (high - low) * 100).toFixed(1)}`).join("L");
  const runs = runsOf(series), range = (a, b) => amount(a, spec.unit) === amount(b, spec.unit) ? amount(a, spec.unit) : `${amount(a, spec.unit)} – ${amount(b, spec.unit)}`;
  const picked = series[state.cursor], day = state.span === "week";
  const readout = state.cursor === null ? range(Math.min(...points.map(p => p[1])), Math.max(...points.map(p => p[2])))
    : joined(clockTime(at(state.cursor), { day }), picked ? range(picked[1], picked[2]) : "no data");
  const point = e => {
    const box = e.currentTarget.getBoundingClientRect();
    moveCursor((e.clientX - box.left) / box.width * chartPoints);
  };
  const press = e => {
    const move = { ArrowLeft: -1, ArrowRight: 1, PageDown: -30, PageUp: 30, Home: -chartPoints, End: chartPoints }[e.key];
    if (!move) return;
    e.preventDefault();
    moveCursor((state.cursor ?? chartPoints) + move);
  };
  const tick = i => day ? new Date(at(i)).toLocaleDateString(undefined, { month: "short", day: "numeric" }) : clockTime(at(i), { day: false });
  return h("figure.chart", {},
    h("figcaption", {}, h("b", {}, spec.title), h("span", {}, readout)),
    h(".scale", { "aria-hidden": "true" }, [high, (high + low) / 2, low].map(v => h("span", {}, spec.unit === "s" ? `${v / 60} min` : amount(v, spec.unit)))),
    h(".plot", {
      tabindex: 0, role: "slider", "aria-label": spec.title, "aria-valuemin": 0, "aria-valuemax": chartPoints - 1,
      "aria-valuenow": state.cursor ?? chartPoints - 1, "aria-valuetext": readout,
      onpointermove: point, onpointerdown: point, onkeydown: press, onblur: () => moveCursor(null),
      onpointerleave: e => e.pointerType === "mouse" && moveCursor(null),
    }, h("svg", { viewBox: `0 0 ${chartPoints} 100`, preserveAspectRatio: "none" },
      h("path.grid", { d: [0, 50, 100].map(y => `M0 ${y}H${chartPoints}`).join("") }),
      chart.outages.map(o => {
        const width = Math.max(3, x(o.end) - x(o.start)), place = { width, x: Math.min(x(o.start), chartPoints - width) };
        return [h("rect.outage", { ...place, y: 0, height: 100 }), h("rect.outage.foot", { ...place, y: 100, height: 3 })];
      }),
      h("path.area", { d: runs.map(run => `M${line(run, 1)}V100H${run[0][0]}Z`).join("") }),
      h("path.band", { d: runs.map(run => `M${line(run, 3)}L${line([...run].reverse(), 2)}Z`).join("") }),
      h("path.line", { d: runs.map(run => "M" + line(run, 1)).join("") }),
      h("path.latest", { d: runs.at(-1).at(-1)[0] >= chartPoints - 1 ? `M${line(runs.at(-1).slice(-1), 1)}h0` : "" }),
      state.cursor !== null && h("path.cursor", { d: `M${state.cursor + 0.5} 0V100` }))),
    h(".times", { "aria-hidden": "true" }, h("span", {}, tick(0)), h("span", {}, tick(chartPoints / 2)), h("span", {}, "now")));
}

function historyView() {
  const chart = state.open.chart, specs = charted.filter(spec => chart?.series[spec.key]);
  const start = chart && Date.parse(chart.start), outages = chart?.outages || [];
  const total = outages.reduce((sum, o) => sum + Date.parse(o.end) - Math.max(start, Date.parse(o.start)), 0) / 1000;
  const choose = span => () => { update({ span, cursor: null }); loadChart(); };
  return panel("history", "History", [
    outages.length > 0 && h("span.legend", {}, `${count(outages.length, "outage")}, ${duration(total)} on battery`),
    h(".segments", { role: "group", "aria-label": "Span" }, [["hour", "Hour"], ["day", "Day"], ["week", "Week"]].map(([span, label]) =>
      h("button", { "aria-pressed": String(span === state.span), onclick: choose(span) }, label))),
  ], specs.length ? h(".charts", { class: `of${specs.length}` }, specs.map(spec => chartView(spec, chart))) : note(chart ? "No readings in this time." : "Loading…"));
}
