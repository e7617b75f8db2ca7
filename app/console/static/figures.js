// The three figures: the fault index, a tag's trend, and a raw statistic.

import { VALUE_AXIS, asText, colour } from "./plot.js";
import { BACKDROP_AXIS, alarms, band, hover, line, spans } from "./traces.js";

const LANE_HEIGHT = 15;
const LONGEST_LANE_NAME = 11;
const OVER_BACKDROP = { ...VALUE_AXIS, overlaying: "y2" };

const number = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 }).format;

export function indexFigure(chart, clock, plotHeight) {
  const { x, lanes, unscored, retrainings } = chart;
  const domain = [lanes.length ? (lanes.length * LANE_HEIGHT + 10) / plotHeight : 0, 1];
  const alarmed = chart.high.map((value, n) => (chart.is_alarm[n] ? value : null));
  const peaks = { x, y: chart.high };
  const describe = (value) => `Index ${chart.is_thinned ? "up to " : ""}${value.toFixed(2)}`;
  const traces = [
    spans(unscored, "unscored"),
    ...alarms(chart.alarms),
    ...(chart.is_thinned ? [band(chart.edges, chart.low, chart.high, "spread")] : []),
    line(peaks, "spread", chart.is_thinned ? 1 : 0, hover(peaks, clock, describe))[0],
    band(chart.edges, alarmed.map((value) => value && 0.5), alarmed, "excess"),
    ...line({ x, y: chart.mean }, "actual", 1.1),
    limitLine({ x: [chart.from, chart.to], y: [0.5, 0.5] }),
    retrainingMarks(retrainings, clock),
    ...(lanes.length ? [laneMap(chart)] : []),
  ];
  const layout = {
    yaxis: { ...OVER_BACKDROP, range: [0, 1.04], tickmode: "array", tickvals: [0, 0.5, 1] },
    yaxis2: { ...BACKDROP_AXIS, domain },
    yaxis3: laneAxis(lanes, domain[0] - 10 / plotHeight),
    annotations: unscored
      .filter(([from, to]) => to - from > (chart.to - chart.from) / 8)
      .map(([from, to, why]) => ({ x: (from + to) / 2, y: 0.75, text: `<i>${why}</i>`, showarrow: false })),
  };
  return { traces, layout };
}

export function trendFigure(chart, tag, clock) {
  const { actual, unused, expected, band: normal, unit } = chart.trends[tag];
  const worded = (points, what) => hover(points, clock, (value) => `${what} ${number(value)} ${asText(unit)}`);
  const dotted = { line: { color: colour("warning-fill"), width: 2, dash: "2px,3px" } };
  const traces = [
    ...alarms(chart.alarms),
    ...(normal ? [band(chart.edges, normal.low, normal.high, "band")] : []),
    ...(expected ? line(expected, "expected", chart.is_thinned ? 1.2 : 2.2, worded(expected, "Expected")) : []),
    ...line(unused, "warning-fill", 2, { ...dotted, ...worded(unused, "Not used:") }),
    ...line(actual, "actual", chart.is_thinned ? 0.8 : 1.2, worded(actual, "Actual")),
  ];
  // A bad value such as -9999 must not flatten the good ones.
  const scaledBy = actual.y.length ? [actual.y, expected?.y, normal?.low, normal?.high] : [unused.y];
  const range = rangeOf(scaledBy.flat());
  const layout = {
    yaxis: { ...OVER_BACKDROP, range, visible: Boolean(range) },
    yaxis2: BACKDROP_AXIS,
    annotations: range ? [] : [{ text: "No values in this period", xref: "paper", yref: "paper", showarrow: false }],
  };
  return { traces, layout };
}

export function statisticFigure({ value, ...limits }, clock) {
  const traces = [
    ...line(value, "actual", 1.1, hover(value, clock, number)),
    ...Object.values(limits).map((limit) => limitLine(limit, hover(limit, clock, (y) => `Limit ${number(y)}`))),
  ];
  // Far past its limit, a statistic would press the limit flat against the axis.
  const [, highest] = rangeOf(value.y);
  const limit = limits.upper_limit && !limits.lower_limit ? rangeOf(limits.upper_limit.y)[1] : 0;
  const isLogarithmic = limit > 0 && highest > 20 * limit;
  const scale = isLogarithmic ? { type: "log", range: [Math.log10(limit / 100), Math.log10(highest)], dtick: 1 } : {};
  return { traces, layout: { yaxis: { ...VALUE_AXIS, ...scale } } };
}

function limitLine(points, extra) {
  return line(points, "quiet", 1, { line: { color: colour("quiet"), width: 1.2, dash: "5px,4px" }, ...extra })[0];
}

function retrainingMarks(times, clock) {
  const points = { x: times, y: times.map(() => 1) };
  const marker = { symbol: "triangle-down", size: 10, color: colour("quiet") };
  return { ...points, mode: "markers", marker, cliponaxis: false, ...hover(points, clock, () => "New model in service") };
}

/** A lane for each state, the darker the more of the time the plant spent in it. */
function laneMap({ lanes, edges }) {
  return {
    type: "heatmap",
    yaxis: "y3",
    x: edges,
    z: lanes.map((lane) => lane.share),
    zmin: 0,
    zmax: 1,
    colorscale: [[0, "#fafbfb"], [0.02, "#e4e7ea"], [1, "#7b8591"]],
    showscale: false,
    text: lanes.map((lane) => lane.share.map(() => asText(lane.name))),
    hoverinfo: "text",
  };
}

function laneAxis(lanes, top) {
  // The end of a long name is what tells `mode=1` from `mode=2`.
  const shortened = (name) => (name.length > LONGEST_LANE_NAME ? `…${name.slice(1 - LONGEST_LANE_NAME)}` : name);
  return {
    ...VALUE_AXIS,
    visible: lanes.length > 0,
    domain: [0, Math.max(top, 0.001)],
    range: [lanes.length - 0.5, -0.5],
    showgrid: false,
    tickmode: "array",
    tickvals: lanes.map((_, place) => place),
    ticktext: lanes.map(({ name }) => asText(shortened(name))),
  };
}

function rangeOf(values) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return undefined;
  const low = known.reduce((a, b) => Math.min(a, b));
  const high = known.reduce((a, b) => Math.max(a, b));
  const margin = 0.08 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}
