// Signing in, commands and settings. The password stays in this tab's memory, and only while it is used.

const signOutAfter = 30 * 60 * 1000;
const dialog = document.getElementById("dialog");
let signOutTimer, toastTimer;

const mayRun = command => state.user.commands.some(name => ["all", command.name.toLowerCase()].includes(name.toLowerCase()));

function toast(tone, words) {
  const el = document.getElementById("toast");
  el.className = tone;
  el.textContent = words;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => el.replaceChildren(), tone === "good" ? 5000 : 15000);
}

// ask shows a form until submit succeeds or it is dismissed, and resolves to whether it succeeded.
function ask({ title, body, action, danger, submit }) {
  return new Promise(resolve => {
    const error = h("p.error", { role: "alert" }), go = h("button.primary", { id: "confirm", type: "submit", class: danger && "danger" }, action);
    let done = false;
    const onsubmit = async e => {
      e.preventDefault();
      go.disabled = true;
      try {
        await submit(new FormData(form));
        done = true;
        if (form.isConnected) dialog.close();
      } catch (failure) {
        if (dialog.open && form.isConnected) error.textContent = failure.message;
        else toast("critical", failure.message);
      }
      go.disabled = false;
    };
    // Where power is at stake, Enter cancels until the focus is moved.
    const form = h("form", { onsubmit }, h("h2", { id: "dialog-title" }, title), body, error,
      h(".actions", {}, h("button", { id: "cancel", type: "button", autofocus: danger, onclick: () => dialog.close() }, "Cancel"), go));
    dialog.replaceChildren(form);
    dialog.onclose = () => { dialog.replaceChildren(); resolve(done); };
    dialog.showModal();
  });
}

const field = (label, input) => h("label", {}, label, input);

function stayIn() {
  clearTimeout(signOutTimer);
  signOutTimer = setTimeout(signOut, signOutAfter);
}

function signOut() {
  update({ user: null });
  loadDetails();
}

function signIn() {
  const exposed = !window.isSecureContext && h("p.caution", {}, "This connection is not encrypted, so others on the network could read the password.");
  return ask({
    title: "Sign in", action: "Sign in",
    body: [note("As a user from upsd.users."),
      field("User", h("input", { name: "user", required: true, autocomplete: "username", autocapitalize: "none", spellcheck: "false" })),
      field("Password", h("input", { name: "password", required: true, type: "password", autocomplete: "current-password" })), exposed],
    submit: async form => {
      const credentials = "Basic " + btoa(String.fromCharCode(...new TextEncoder().encode(`${form.get("user")}:${form.get("password")}`)));
      update({ user: { ...await request("login", { body: {}, credentials }), credentials } });
      stayIn();
      loadDetails();
      if (!state.user.verified) toast("good", "The password will be checked with your first order.");
    },
  });
}

async function send(d, path, body, success) {
  if (!state.user) throw new Error("You have been signed out; sign in again.");
  stayIn();
  const reply = await request(`${devicePath(d.name)}/${path}`, { body, credentials: state.user.credentials });
  toast("good", reply.result === "done" ? success : "The server has passed the order on.");
  loadDetails();
}

function warningFor(d, risk) {
  const hosts = new Set(d.clients).size;
  if (risk === "power") {
    return h("p.caution.critical", {}, `This can cut the power to equipment on ${d.name}, without shutting it down first.`, hosts > 0 && ` The device feeds ${count(hosts, "monitored host")}.`);
  }
  return risk === "caution" && h("p.caution", {}, "This changes how the device behaves, and may affect the power to its load.");
}

function runCommand(d, command) {
  const run = (value, confirm) => send(d, `commands/${encodeURIComponent(command.name)}`, { value: value || undefined, confirm }, `${d.name} accepted ${command.name}.`);
  if (command.risk === "none") return run().catch(failure => toast("critical", failure.message));
  return ask({
    title: `Run ${command.name} on ${d.name}?`, action: command.risk === "power" ? "Cut the power" : "Run", danger: command.risk === "power",
    body: [note(command.description), warningFor(d, command.risk),
      /\.delay$|^test\.battery\.start$/.test(command.name) && field("Value (optional)", h("input", { name: "value", inputmode: "numeric", autocomplete: "off" }))],
    submit: form => run(form.get("value"), true),
  });
}

async function changeVariable(d, name, detail) {
  if (!state.user && !await signIn()) return;
  const value = d.variables[name], limits = detail.ranges?.map(([least, most]) => `${least} to ${most}`).join(", ");
  const input = detail.enum ? h("select", { name: "value" }, detail.enum.map(choice => h("option", { value: choice, selected: choice === value }, choice)))
    : h("input", { name: "value", value, maxlength: detail.max_length, autocomplete: "off", autocapitalize: "none", spellcheck: "false" });
  await ask({
    title: `Change ${name} on ${d.name}`, action: "Save", danger: detail.risk === "power",
    body: [note(detail.description), field(limits ? `New value (${limits})` : "New value", input), detail.risk === "power" && warningFor(d, detail.risk)],
    submit: form => send(d, `variables/${encodeURIComponent(name)}`, { value: form.get("value"), confirm: true }, `${name} is set.`),
  });
}
