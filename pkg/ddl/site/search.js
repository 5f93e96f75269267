"use strict";

// A word matches from the start of any run of letters or digits, across
// punctuation, so "backups" finds Back-UPS and "051d:0002" a USB ID.
const tokens = (text) => text.toLowerCase().match(/\p{L}+|[0-9]+/gu) ?? [];
const endings = (text) => tokens(text).map((_, i, all) => all.slice(i).join(""));

const input = document.querySelector("search input");
const sections = [...document.querySelectorAll("section")].map((section) => ({
  section,
  devices: [...section.querySelectorAll("li")].map((item) => ({
    item,
    keys: item.dataset.words.split("|").flatMap(endings),
  })),
}));

function filter() {
  const words = input.value
    .split(/\s+/)
    .map((word) => tokens(word).join("").replace(/([0-9])va$/, "$1"))
    .filter(Boolean);
  let shown = 0;
  for (const { section, devices } of sections) {
    const before = shown;
    for (const { item, keys } of devices) {
      item.hidden = !words.every((word) => keys.some((key) => key.startsWith(word)));
      if (!item.hidden) shown++;
    }
    section.hidden = shown === before;
  }
  let status = "";
  if (words.length > 0) {
    status = ["No device matches. Try fewer words: a similar model often uses the same driver.", "1 device matches."][shown] ?? `${shown} devices match.`;
  }
  document.getElementById("count").textContent = status;
  document.getElementById("makers").hidden = words.length > 0;
}

// The query lives in the address, so that a search can be linked to and survives the back button.
input.value = new URLSearchParams(location.search).get("q") ?? "";
input.addEventListener("input", () => {
  filter();
  history.replaceState(null, "", input.value ? "?" + new URLSearchParams({ q: input.value }) : location.pathname);
});
document.querySelector("search").hidden = false;
filter();
