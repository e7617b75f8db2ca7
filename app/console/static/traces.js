// The kinds of trace that the figures are made of.

import { colour } from "./plot.js";

const SILENT = { type: "scatter", mode: "lines", hoverinfo: "skip" };
const FULL_HEIGHT = { yaxis: "y2" };

/** Behind the values, from 0 to 1 whatever their scale. */
export const BACKDROP_AXIS = { range: [0, 1], visible: false, fixedrange: true };

export function line({ x, y }, name, width, extra = {}) {
  const trace = { ...SILENT, x, y, line: { color: colour(name), width, simplify: false }, ...extra };
  // A point between two gaps has no line to show it.
  const isLone = y.map((value, n) => value !== null && (y[n - 1] ?? null) === null && (y[n + 1] ?? null) === null);
  if (!isLone.includes(true)) return [trace];
  const lone = { x: x.filter((_, n) => isLone[n]), y: y.filter((_, n) => isLone[n]) };
  return [trace, { ...SILENT, ...lone, mode: "markers", marker: { color: colour(name), size: 4 } }];
}

/** Hover text for a line: the local time, then what `describe` makes of the point. */
export function hover({ x, y }, clock, describe) {
  const text = x.map((time, n) => (y[n] === null ? "" : `${clock.local(time).replace("T", " ")}<br>${describe(y[n], n)}`));
  return { hoverinfo: "text", text };
}

function shapes(outlines, name, extra) {
  const points = outlines.flatMap((outline) => [...outline, [null, null]]);
  const [x, y] = [0, 1].map((axis) => points.map((point) => point[axis]));
  return { ...SILENT, x, y, fill: "toself", fillcolor: colour(name), line: { width: 0 }, ...extra };
}

/** Between a low and a high value for each bucket. */
export function band(edges, low, high, name) {
  const runs = [];
  low.forEach((value, n) => {
    if (value === null) return;
    if ((low[n - 1] ?? null) === null) runs.push({ lower: [], upper: [] });
    runs.at(-1).lower.push([edges[n], value], [edges[n + 1], value]);
    runs.at(-1).upper.push([edges[n], high[n]], [edges[n + 1], high[n]]);
  });
  return shapes(runs.map(({ lower, upper }) => [...lower, ...upper.reverse()]), name);
}

export function spans(periods, name, { bottom = 0, ...extra } = {}) {
  const boxes = periods.map(([from, to]) => [[from, bottom], [to, bottom], [to, 1], [from, 1]]);
  return shapes(boxes, name, { ...FULL_HEIGHT, ...extra });
}

/** A tint, and a ribbon along the top that shows however short the alarm is. */
export function alarms(periods) {
  const ribbon = { bottom: 0.99, line: { width: 3, color: colour("alarm") } };
  return [spans(periods, "episode"), spans(periods, "alarm", ribbon)];
}
