// Draws a figure with plotly.js on the shared time axis, and reports clicks and zooms as events.

const rootStyle = getComputedStyle(document.documentElement);
const isTouch = matchMedia("(pointer: coarse)").matches;
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
const ROOM_FOR_A_TICK = 58;

// Loaded from here, not by the page, so that the server works on the data while this is parsed.
const plotly = new Promise((resolve, reject) => {
  const script = document.createElement("script");
  script.src = document.getElementById("plotly").href;
  script.addEventListener("load", () => resolve(window.Plotly));
  script.addEventListener("error", () => reject(new Error("The chart library did not load.")));
  document.head.append(script);
});

export const colour = (name) => rootStyle.getPropertyValue(`--${name}`).trim();

/** plotly.js reads text as a kind of HTML. */
export const asText = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

export const VALUE_AXIS = {
  fixedrange: true,
  zeroline: false,
  gridcolor: colour("rule"),
  tickmode: "auto",
  nticks: 5,
  ticks: "",
  ticklabelstandoff: 4,
  separatethousands: true,
  exponentformat: "SI",
};

/** `chart` is the server's answer, with `from`, `to` and `ticks`. */
export async function plot(element, chart, { traces, layout }) {
  const Plotly = await plotly;
  const style = getComputedStyle(element);
  const [left, right] = ["--left", "--right"].map((name) => parseFloat(style.getPropertyValue(name)));
  const width = element.clientWidth - left - right;
  const every = Math.ceil((chart.ticks.length * ROOM_FOR_A_TICK) / width);
  const ticks = chart.ticks.filter((_, place) => place % every === 0);
  const isNew = !element.classList.contains("js-plotly-plot");
  const frame = {
    height: element.clientHeight,
    margin: { l: left, r: right, t: 6, b: 34 },
    font: { family: style.fontFamily, size: 11.5, color: colour("quiet") },
    hoverlabel: { bgcolor: "#fff", bordercolor: colour("edge"), font: { color: colour("ink") } },
    hovermode: "closest",
    hoverdistance: 40,
    showlegend: false,
    dragmode: isTouch ? false : "zoom", // A finger on a chart must still scroll the page.
    xaxis: {
      type: "linear",
      range: [chart.from, chart.to],
      anchor: "free",
      position: 0,
      tickvals: ticks.map(([time]) => time),
      ticktext: ticks.map(([, upper, lower]) => `${upper}<br>${lower}`),
      tickangle: 0,
      ticks: "",
      zeroline: false,
      gridcolor: colour("rule"),
      showline: true,
      linecolor: colour("edge"),
    },
  };
  await Plotly.react(element, traces, { ...frame, ...layout }, CONFIG);
  if (isNew) listen(element, left, right);
}

export function erase(container) {
  for (const element of container.querySelectorAll(".js-plotly-plot")) window.Plotly.purge(element);
}

function listen(element, left, right) {
  const tell = (name, detail) => element.dispatchEvent(new CustomEvent(name, { detail, bubbles: true }));
  element.on("plotly_relayout", (change) => {
    const [from, to] = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (from !== undefined && to !== undefined) tell("chart-zoom", { from, to });
  });
  // plotly's own click event fires only near a point, and any moment can be chosen.
  element.addEventListener("click", ({ clientX }) => {
    const box = element.getBoundingClientRect();
    const [from, to] = element.layout.xaxis.range;
    const pixel = (to - from) / (box.width - left - right);
    const at = from + (clientX - box.left - left) * pixel;
    if (at >= from && at <= to) tell("chart-pick", { at, pixel });
  });
}
