// Talking to the server, and keeping the page in step with it.

const silenceLimit = 16000; // three missed pings
const pollInterval = 5000;
const devicePath = name => "devices/" + encodeURIComponent(name);

function urlOf(path) {
  if (state.mode === "server") return "api/v1/" + path;
  const query = new URLSearchParams({ path: "/api/v1/" + decodeURIComponent(path) }), host = new URLSearchParams(location.search).get("host");
  if (host) query.set("host", host);
  return "?" + query;
}

async function request(path, { body, credentials } = {}) {
  const headers = { ...body && { "Content-Type": "application/json" }, ...credentials && { "Nut-Authorization": credentials } };
  let response;
  try {
    response = await fetch(urlOf(path), { method: body ? "POST" : "GET", headers, body: body && JSON.stringify(body), signal: AbortSignal.timeout(body ? 45000 : 12000) });
  } catch {
    throw new Error("The server did not answer. An order may have taken effect even so.");
  }
  const reply = await response.json().catch(() => ({ error: `the server answered ${response.status}` }));
  if (reply.error) throw Object.assign(new Error(reply.error[0].toUpperCase() + reply.error.slice(1) + "."), { status: response.status });
  return reply;
}

// load fills one part of the shown device. Of two answers, the later question's wins.
async function load(part, path, options) {
  const open = state.open;
  if (!open) return;
  const turn = open.turns[part] = (open.turns[part] || 0) + 1;
  try {
    const reply = await request(devicePath(open.name) + path, options);
    if (open.turns[part] === turn) open[part] = reply;
  } catch (failure) {
    // A password that has stopped working must not be tried again and again.
    if (options?.credentials && [403, 429].includes(failure.status)) signOut();
  }
  update();
}

const loadChart = () => state.mode === "server" && load("chart", `/history?span=${state.span}`);

function loadDetails() {
  load("device", "");
  if (state.mode === "server") load("log", "/events", { credentials: state.user?.credentials });
  loadChart();
}

function chosenOf(devices) {
  return devices.length === 1 ? devices[0] : devices.find(d => linkTo(d) === location.hash);
}

const colours = { good: "#15935a", warning: "#d98a00", critical: "#dc3545", silent: "#7b8494" };

// The tab's title and icon show the worst state, for when it is in the background.
function showInTab(devices) {
  const order = ["critical", "warning", "silent", "good"];
  const worst = [...devices].sort((a, b) => order.indexOf(verdict(a).tone) - order.indexOf(verdict(b).tone))[0];
  const v = worst ? verdict(worst) : { tone: "silent" }, news = worst && v.tone !== "good" ? `${v.label}: ${worst.name}` : "";
  const title = joined(news, "nut", document.documentElement.dataset.host), favicon = document.querySelector("link[rel=icon]");
  if (title === document.title && favicon.dataset.tone === v.tone) return;
  document.title = title;
  document.getElementById("announce").textContent = news;
  favicon.dataset.tone = v.tone;
  favicon.href = "data:image/svg+xml," + encodeURIComponent(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="-3 -3 30 30">` +
    `<rect x="-3" y="-3" width="30" height="30" rx="7" fill="${colours[v.tone]}"/><path d="${icons.bolt}" fill="#fff"/></svg>`);
}

function render() {
  const devices = (state.devices || []).map(shown), chosen = chosenOf(devices);
  if (chosen?.name !== state.open?.name) {
    Object.assign(state, { open: chosen && { name: chosen.name, turns: {} }, cursor: null, allEvents: false });
  }
  // What is fetched apart from the stream is renewed when the device's situation changes.
  const situation = chosen && [chosen.state, chosen.status, chosen.forced_shutdown, Object.keys(chosen.variables).length].join();
  if (chosen && situation !== state.open.situation) {
    state.open.situation = situation;
    loadDetails();
    setTimeout(loadDetails, 1000); // the recorder may hear of it after the stream
  }
  showInTab(devices);
  morph(document.getElementById("app"), appView(devices, chosen));
}

let renderDue = false;

function update(changes) {
  Object.assign(state, changes);
  if (renderDue) return;
  renderDue = true;
  setTimeout(() => { renderDue = false; render(); });
}

function hear(time, changes) {
  update({ link: "live", heard: Date.now(), skew: time ? Date.parse(time) - Date.now() : state.skew, ...changes });
}

let stream, opened;

function listen() {
  stream?.close();
  stream = new EventSource(urlOf("stream"));
  opened = Date.now();
  const on = (name, take) => stream.addEventListener(name, e => take(JSON.parse(e.data)));
  on("devices", list => hear(list.time, { devices: list.devices }));
  on("device", d => hear(null, { devices: state.devices.map(old => old.name === d.name ? d : old) }));
  on("ping", ping => hear(ping.time, { devices: state.devices.map(d => Object.hasOwn(ping.confirmed, d.name) ? { ...d, confirmed: ping.confirmed[d.name] } : d) }));
  stream.onerror = () => update({ link: "lost" });
}

async function poll() {
  await request("devices").then(list => hear(list.time, { devices: list.devices }), () => update({ link: "lost" }));
  setTimeout(poll, pollInterval);
}

// A connection can die without a word, as when the switch between loses power.
function checkLink() {
  if (Date.now() - Math.max(state.heard, opened || 0) > silenceLimit) {
    state.link = "lost";
    if (state.mode === "server") listen();
  }
  update();
}

function switchTheme() {
  const root = document.documentElement, system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  root.dataset.theme = next === system ? "" : next;
  try { localStorage.setItem("nut-theme", root.dataset.theme); } catch { /* it then lasts for this visit */ }
}

try { document.documentElement.dataset.theme = localStorage.getItem("nut-theme") || ""; } catch { /* the system's theme applies */ }

addEventListener("hashchange", () => {
  render();
  document.querySelector("[aria-current]")?.scrollIntoView({ inline: "center" });
  scrollTo(0, 0);
  document.querySelector("h1").focus({ preventScroll: true });
});
addEventListener("keydown", e => {
  const filter = document.getElementById("filter");
  if (e.key !== "/" || !filter || dialog.open || e.target === filter) return;
  e.preventDefault();
  filter.focus();
});
document.addEventListener("visibilitychange", () => document.hidden || (checkLink(), loadDetails()));
setInterval(checkLink, 2000);
setInterval(() => document.hidden || state.mode !== "server" || loadDetails(), 10000);

render();
if (state.mode === "server") listen();
else poll();
