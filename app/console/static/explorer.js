// Wires the controls and the charts to the view.

import { clockOf } from "./clock.js";
import { panelsOf } from "./panels.js";
import { showTrouble } from "./server.js";
import { followView } from "./view.js";

const HOUR = 3_600_000;
const SNAP_PIXELS = 4;

const explorer = document.getElementById("explorer");
const setup = JSON.parse(explorer.dataset.setup);
const clock = clockOf(setup.timezone);
const showPanels = panelsOf(setup, clock);
const period = document.getElementById("period");
const times = [...period.querySelectorAll("input")];
let current, index;

const view = followView(setup, async (shown) => {
  current = shown;
  explorer.ariaBusy = "true";
  reflect(shown);
  try {
    index = (await showPanels(shown)) ?? index;
    showTrouble(null);
  } catch (error) {
    showTrouble(error, "The charts may not show the period chosen.");
  }
  if (shown !== current) return;
  reflect(shown); // The list of tags is new.
  explorer.ariaBusy = "false";
});

function reflect({ from, to, at, tag, statistics }) {
  for (const field of times) {
    field.value = clock.local(current[field.name]).slice(0, field.step === "1" ? 19 : 16);
  }
  for (const button of document.querySelectorAll('[data-tag]:not([data-tag=""])')) {
    button.ariaPressed = button.dataset.tag === tag;
  }
  document.getElementById("show-statistics")?.setAttribute("aria-expanded", statistics);
  explorer.style.setProperty("--moment", (at - from) / (to - from));
  explorer.style.setProperty("--moment-display", setup.monitor && at >= from && at <= to ? "block" : "none");
}

/** Where a pixel covers many rows, a click means the highest of them. */
function peakNear({ at, pixel }) {
  let best = { at, high: -1 };
  index?.x.forEach((time, n) => {
    const high = index.high[n] ?? -1;
    if (Math.abs(time - at) <= SNAP_PIXELS * pixel && high > best.high) best = { at: time, high };
  });
  return best.at;
}

explorer.addEventListener("chart-zoom", ({ detail }) => view.change(detail));
explorer.addEventListener("chart-pick", ({ detail, target }) => {
  const tag = target.closest("[data-trend]")?.dataset.trend;
  if (tag) openTag(tag);
  else if (setup.monitor) view.change({ at: target.id === "index" ? peakNear(detail) : detail.at });
});

explorer.addEventListener("change", ({ target }) => target.id === "other-tag" && openTag(target.value));

function openTag(tag) {
  view.change({ tag });
  document.getElementById("detail").scrollIntoView({ block: "nearest" });
}

period.addEventListener("submit", (event) => {
  event.preventDefault();
  const chosen = Object.fromEntries(times.map((field) => [field.name, clock.parse(field.value)]));
  if (chosen.to > chosen.from) view.change(chosen);
  else showTrouble(new Error("The period must end after it starts."));
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  const { tag, hours, shift } = button?.dataset ?? {};
  if (tag !== undefined) openTag(tag);
  if (hours) view.zoom(hours === "all" ? setup.last - setup.first : hours * HOUR);
  if (shift) view.shift(Number(shift));
  if (button?.id === "show-statistics") view.toggleStatistics();
});
