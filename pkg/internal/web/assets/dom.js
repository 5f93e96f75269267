"use strict";
// Elements are built node by node, never from markup, so text from a device stays text.

const svgTags = new Set(["svg", "path", "rect"]);

function h(spec, attributes, ...children) {
  const [tag, ...classes] = spec.split(".");
  const el = svgTags.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag || "div");
  el.handlers = {};
  for (const [name, value] of Object.entries(attributes || {})) {
    if (value === undefined || value === null || value === false) continue;
    if (name === "class") classes.push(value);
    else if (name === "style") el.style.cssText = value;
    else if (name.startsWith("on")) el[name] = el.handlers[name] = value;
    else el.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) el.setAttribute("class", classes.join(" "));
  el.append(...children.flat(Infinity).filter(c => c || c === 0));
  return el;
}

// morph changes only what differs, which keeps focus, selection, scrolling and animations.
function morph(old, next) {
  if (old.nodeName !== next.nodeName || old.id !== next.id) return old.replaceWith(next);
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== next.data) old.data = next.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!next.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = next.style.cssText;
    else old.setAttribute(name, value);
  }
  for (const name in old.handlers) old[name] = null;
  Object.assign(old, old.handlers = next.handlers);
  const have = [...old.childNodes], want = [...next.childNodes];
  want.forEach((child, i) => have[i] ? morph(have[i], child) : old.append(child));
  have.slice(want.length).forEach(child => child.remove());
}

const icons = {
  bolt: "M13 2 5 13.5h6L10 22l9-12h-6z",
  mains: "M9 3v5M15 3v5M6 8h12v3a6 6 0 0 1-12 0zM12 17v4",
  battery: "M3 7h16v10H3zM22 10.5v3M7 10.5v3M11 10.5v3",
  load: "M4 4h16v7H4zM4 13h16v7H4zM7.5 7.5h.01M7.5 16.5h.01M12 7.5h5M12 16.5h5",
  inverter: "M3 12c3-10 6-10 9 0s6 10 9 0",
  rectifier: "M4 9.5h16M4 14.5h3.5M10.3 14.5h3.4M16.5 14.5H20",
  regulator: "M4 8h9M17 8h3M15 5v6M4 16h3M11 16h9M9 13v6",
  switch: "M4 8h15l-3.5-3.5M20 16H5l3.5 3.5",
  check: "m5 12.5 4.5 4.5L19 7.5",
  alert: "M12 3.5 2.5 20h19zM12 10v4.5M12 17.2v.01",
  silent: "M9 9a3 3 0 1 1 4.5 2.6c-1 .6-1.5 1.2-1.5 2.4M12 18v.01",
  theme: "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5z",
};

const icon = name => h("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": "true" }, h("path", { d: icons[name] }));

function meter(percent, tone) {
  return h(".meter", { class: tone, "aria-hidden": "true" }, h("i", { style: `width:${Math.max(0, Math.min(100, percent || 0))}%` }));
}
