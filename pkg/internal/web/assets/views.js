// The page, as a function of the state.

const note = words => h("p.note", {}, words);
const linkTo = d => "#/" + encodeURIComponent(d.name);

function panel(id, title, tools, ...content) {
  return h("section.panel", { id, "aria-labelledby": id + "-title" }, h(".heading", {}, h("h2", { id: id + "-title" }, title), tools), content);
}

function pill(d) {
  const v = verdict(d);
  return h("span.pill", { class: v.tone }, icon(v.symbol), v.label);
}

// figuresOf returns the four readings that matter most for a device.
function figuresOf(d) {
  const charge = number(d, "battery.charge"), load = d.load, outlets = outletsOf(d);
  const input = { label: "Input", value: voltage(d, "input") || voltage(d, `input.${number(d, "input.source")}`),
    more: joined(measure(d, "Hz", "input.frequency"), voltage(d, "output") && `out ${voltage(d, "output")}`) };
  if (!hasBattery(d)) {
    const on = outlets.filter(n => text(d, `outlet.${n}.status`) === "on").length;
    return [
      shapeOf(d).kind === "ats" ? { label: "Source", value: text(d, "input.source"), more: measure(d, "", "input.source.preferred")?.concat("is preferred") }
        : { label: "Power", value: amount(d.watts, "W"), more: measure(d, "VA", "input.power", "outlet.power") },
      { label: "Current", value: measure(d, "A", "input.current", "output.current", "outlet.current") },
      outlets.some(n => text(d, `outlet.${n}.status`)) ? { label: "Outlets on", value: `${on} of ${outlets.length}` }
        : { label: "Temperature", value: measure(d, "°C", "ambient.temperature") },
      input,
    ];
  }
  const draining = has(d, "LB") ? "critical" : has(d, "OB") ? "warning" : "good", lowAt = measure(d, "s", "battery.runtime.low");
  return [
    { label: "Battery", value: amount(charge, "%") || measure(d, "V", "battery.voltage"), bar: charge !== undefined && meter(charge, draining) },
    { label: "Runtime", value: measure(d, "s", "battery.runtime"), more: lowAt && `low at ${lowAt}` },
    { label: "Load", value: amount(load, "%"), bar: load !== undefined && meter(load, has(d, "OVER") ? "critical" : load >= 80 ? "warning" : "neutral") },
    input,
  ];
}

function figuresView(d) {
  return h("dl.figures", {}, figuresOf(d).map(f => h("", {}, h("dt", {}, f.label), h("dd", { class: f.value ? undefined : "none" }, f.value || "–"),
    h("dd.more", {}, f.bar || f.more))));
}

function overview(devices) {
  const troubled = devices.filter(d => verdict(d).tone !== "good").length;
  const watts = devices.filter(hasBattery).reduce((sum, d) => sum + d.watts, 0); // NaN unless all say
  const headline = troubled ? `${troubled} of ${devices.length} devices ${troubled === 1 ? "needs" : "need"} attention` : "All is well";
  return h("main", { id: "overview" },
    h(".title", {}, h("h1", { tabindex: -1 }, headline), h("p", {}, joined(!troubled && count(devices.length, "device"), watts && `${amount(watts, "W")} on UPSes`))),
    h(".cards", {}, devices.map(d => h("a.card", { href: linkTo(d), class: verdict(d).tone },
      h(".heading", {}, h("h2", {}, d.name), pill(d)),
      h("p.note", {}, joined(d.description, shapeOf(d).model) || "\u00a0"),
      fresh(d) ? figuresView(d) : h("p.why", {}, whySilent(d))))));
}

function explanation(d) {
  const runtime = measure(d, "s", "battery.runtime"), outage = state.open.log?.outages.at(-1), alarm = text(d, "ups.alarm");
  const lostInOutage = outage && !outage.ended && Date.parse(outage.end) >= Date.parse(d.confirmed) - 10000;
  if (!fresh(d)) return whySilent(d) + (lostInOutage ? " It was on battery then." : "");
  const parts = [d.forced_shutdown && "The hosts have been told to shut down."];
  if (has(d, "OB") && !has(d, "CAL")) {
    parts.push(outage && !outage.ended && `Without mains since ${clockTime(outage.start)}.`, runtime && `About ${runtime} left.`);
  } else if (verdict(d).tone === "good" && hasBattery(d) && runtime) {
    parts.push(`The battery would last about ${runtime}.`);
  }
  return [...parts, alarm].filter(Boolean).join(" ");
}

function heroView(d) {
  const v = verdict(d), others = d.status.map(flag => Object.hasOwn(flagWords, flag) ? flagWords[flag] : flag).filter(word => word !== v.label);
  return h("section.panel.hero", { id: "now", class: v.tone, "aria-label": "Status" },
    h(".summary", {},
      h(".verdict", {}, h(".badge", {}, icon(v.symbol)),
        h("", {}, h("h2", { id: "verdict" }, v.label), h("p", {}, explanation(d)), others.length > 0 && h(".tags", {}, others.map(word => h("span.tag", {}, word))))),
      figuresView(d)),
    flowView(d));
}

function phasesView(d) {
  const phases = ["L1", "L2", "L3"], rows = [];
  for (const [side, name] of [["input", "Input"], ["input.bypass", "Bypass"], ["output", "Output"]]) {
    const row = (label, unit, variable) => rows.push([`${name} ${label}`,
      ...phases.map((l, i) => measure(d, unit, ...variable(l, phases[(i + 1) % 3]).map(v => `${side}.${v}`)))]);
    row("voltage", "V", l => [`${l}-N.voltage`, `${l}.voltage`]);
    row("voltage to next phase", "V", (l, next) => [`${l}-${next}.voltage`]);
    row("current", "A", l => [`${l}.current`]);
    row("power", "W", l => [`${l}.realpower`]);
    row("load", "%", l => [`${l}.power.percent`]);
  }
  const known = rows.filter(row => row[2] && row[1]);
  return known.some(row => row[3]) && panel("phases", "Phases", null, h("table.phases", {},
    h("thead", {}, h("tr", {}, h("td"), phases.map(l => h("th", { scope: "col" }, l)))),
    h("tbody", {}, known.map(([label, ...values]) => h("tr", {}, h("th", { scope: "row" }, label), values.map(v => h("td", {}, v || "–")))))));
}

const commandsOf = d => fresh(d) && state.open.device?.commands || [];

function outletsView(d) {
  const outlets = outletsOf(d);
  return outlets.length > 0 && panel("outlets", "Outlets", null, h("ul.outlets", {}, outlets.map(n => {
    const status = text(d, `outlet.${n}.status`), name = text(d, `outlet.${n}.desc`, `outlet.${n}.name`) || `Outlet ${n}`;
    const next = status === "on" ? "off" : "on", command = commandsOf(d).find(c => c.name === `outlet.${n}.load.${next}`);
    return h("li", { class: status === "on" ? "good" : "silent" }, h("i.dot"),
      h("", {}, h("b", {}, name), h("small", {}, joined(status, measure(d, "W", `outlet.${n}.realpower`), measure(d, "A", `outlet.${n}.current`)))),
      command && state.user && mayRun(command) && h("button.small", { onclick: () => runCommand(d, command), "aria-label": `Turn ${next} ${name}` }, `Turn ${next}`));
  })));
}

function hostsView(d) {
  const hosts = [...new Set(d.clients)].sort();
  return panel("hosts", "Hosts it feeds", null, hosts.length ? h("ul.hosts", {}, hosts.map(address => {
    const logins = d.clients.filter(a => a === address).length;
    return h("li", {}, icon("load"), h("code", {}, address), h("small", {}, joined(/^(127\.|::1$)/.test(address) && "the server itself", logins > 1 && count(logins, "monitor"))));
  })) : note(d.state === "unknown" ? "Not known." : "No host's monitor is logged in to this device."));
}

function eventsView() {
  const events = [...state.open.log?.events || []].reverse(), few = 8;
  const toggle = h("button.small", { onclick: () => update({ allEvents: !state.allEvents }) }, state.allEvents ? "Show fewer" : `Show all ${events.length}`);
  const row = e => h("li", { class: e.level }, h("i.dot"), h("span", {}, e.text), h("time", { datetime: e.time }, clockTime(e.time, { seconds: true })));
  return panel("events", "Events", events.length > few && toggle,
    events.length ? h("ol.events", {}, events.slice(0, state.allEvents ? undefined : few).map(row)) : note("Nothing has happened yet."));
}

function commandsView(d) {
  const all = commandsOf(d);
  if (!all.length || state.mode === "upsstats") return null;
  if (!state.user) {
    return panel("commands", "Commands", h("button.small", { onclick: () => signIn() }, "Sign in"),
      note(`Sign in to run this device's ${count(all.length, "command")} and change its settings.`));
  }
  const groups = [["Everyday", "none"], ["Tests and others", "caution"], ["Cut the power", "power"]]
    .map(([title, risk]) => [title, all.filter(c => c.risk === risk && mayRun(c))]);
  const offered = groups.filter(([, commands]) => commands.length);
  return panel("commands", "Commands", null, offered.length ? offered.map(([title, commands]) => [h("h3", {}, title), h(".commands", {}, commands.map(c =>
    h("button.command", { class: c.risk, "data-command": c.name, onclick: () => runCommand(d, c) }, h("code", {}, c.name), h("small", {}, c.description))))])
    : note("This user may run none of this device's commands; see instcmds in upsd.users."));
}

function variablesView(d) {
  const details = state.open.device?.details || {}, filter = state.filter.toLowerCase(), names = Object.keys(d.variables);
  const detailOf = name => Object.hasOwn(details, name) ? details[name] : {};
  const editable = name => detailOf(name).writable && state.mode !== "upsstats" && (!state.user || state.user.set);
  const matches = name => `${name} ${d.variables[name]} ${detailOf(name).description || ""}`.toLowerCase().includes(filter) && (!state.writableOnly || detailOf(name).writable);
  const rows = names.filter(matches).sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const change = name => h("button.small",
    { "data-variable": name, "aria-label": `Change ${name}`, onclick: () => changeVariable(d, name, detailOf(name)) }, "Change");
  const row = name => h("tr", {},
    h("th", { scope: "row" }, h("code", {}, name)), h("td.value", {}, d.variables[name]), h("td.about", {}, detailOf(name).description),
    h("td.edit", {}, editable(name) && change(name)));
  return panel("variables", "Variables", [
    h(".segments", { role: "group", "aria-label": "Show" }, [["All", false], ["Settings", true]].map(([label, writableOnly]) =>
      h("button", { "aria-pressed": String(writableOnly === state.writableOnly), onclick: () => update({ writableOnly }) }, label))),
    h("input", {
      id: "filter", type: "search", placeholder: matchMedia("(hover: hover)").matches ? "Filter (press /)" : "Filter",
      "aria-label": "Filter the variables", value: state.filter, oninput: e => update({ filter: e.target.value }),
    }),
  ], rows.length ? h("table.variables", {}, h("tbody", {}, rows.map(row))) : note(fresh(d) ? "No variable matches." : "Old readings are not shown."));
}

function deviceView(d, devices) {
  const past = state.mode === "server";
  return h("main", { id: "device" },
    h(".title", {}, h("h1", { tabindex: -1 }, d.name), h("p", {}, joined(d.description, shapeOf(d).model)),
      devices.length > 1 && h("nav", { "aria-label": "Devices" }, h("a.chip", { href: "#/" }, "All devices"), devices.map(other =>
        h("a.chip", { href: linkTo(other), class: verdict(other).tone, title: verdict(other).label, "aria-current": other === d && "page" }, h("i.dot"), other.name)))),
    // Each place is kept even when empty, so that what follows keeps its focus.
    [heroView(d), phasesView(d), outletsView(d), past && historyView(), h(".pair", {}, past && eventsView(), hostsView(d)), commandsView(d), variablesView(d)]
      .map(section => section || h("", { hidden: true })));
}

function headerView() {
  const link = { connecting: ["silent", "Connecting"], live: ["good", state.mode === "server" ? "Live" : "Polling"], lost: ["critical", "Offline"] }[state.link];
  const account = state.user ? h("button", { id: "sign-out", onclick: signOut }, h("span.wide", {}, `${state.user.user} · `), "Sign out")
    : h("button", { id: "sign-in", onclick: () => signIn() }, "Sign in");
  return h("header", {}, h("a.brand", { href: "#/" }, h(".logo", {}, icon("bolt")), "nut"), h("span.host", {}, document.documentElement.dataset.host),
    h("span.link", { class: link[0] }, h("i.dot"), link[1]),
    h("button.square", { onclick: switchTheme, "aria-label": "Switch between light and dark" }, icon("theme")), state.mode !== "upsstats" && account);
}

function appView(devices, chosen) {
  const empty = (title, words) => h("main", { id: "empty" }, h(".title", {}, h("h1", { tabindex: -1 }, title), h("p", {}, words)));
  let main;
  if (!state.devices) main = empty(state.link === "lost" ? "No answer" : "Loading…");
  else if (chosen) main = deviceView(chosen, devices);
  else if (devices.length) main = overview(devices);
  else main = empty("No devices yet", "Add one to ups.conf and reload the server, or run nut setup.");
  const since = state.heard ? " since " + clockTime(state.heard + state.skew, { seconds: true }) : "";
  return h("", { id: "app" }, headerView(),
    h(".banner", { id: "banner", hidden: state.link !== "lost" }, icon("alert"), `No contact with the server${since}. Trying again…`),
    main,
    h("footer", {}, `nut ${document.documentElement.dataset.version}`, state.mode === "server" &&
      [["JSON", "api/v1/devices"], ["OpenAPI", "api/v1/openapi.yaml"], ["Metrics", "metrics"]].map(([label, href]) => h("a", { href }, label))));
}
