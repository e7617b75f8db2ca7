// Fetches and draws each panel. A panel is fetched again only when what it depends on changes.

import { utc } from "./clock.js";
import { indexFigure, statisticFigure, trendFigure } from "./figures.js";
import { erase, plot } from "./plot.js";
import { request } from "./server.js";

const SMALL_CHART = 460; // Pixels across, at the most.

const element = (id) => document.getElementById(id);

/** A newer query cancels the one under way, so that a slow answer cannot overwrite a later one. */
function panel(path, draw) {
  let shown, controller, work;
  return (query) => {
    if (JSON.stringify(query) === shown) return work;
    shown = JSON.stringify(query);
    controller?.abort();
    const { signal } = (controller = new AbortController());
    return (work = (async () => {
      try {
        const answer = await (await request(path, query, signal)).text();
        return await draw(answer);
      } catch (error) {
        if (signal.aborted) return undefined;
        shown = undefined;
        throw error;
      }
    })());
  };
}

export function panelsOf({ monitor }, clock) {
  const period = ({ from, to }, width) => [
    ["monitor", monitor ?? ""],
    ["from", utc(from)],
    ["to", utc(to)],
    ["points", Math.min(Math.max(Math.round(width / 2), 100), 1500)],
  ];
  let listed; // The list of tags, under way or drawn.

  const index = panel("/api/index", async (answer) => {
    const chart = JSON.parse(answer);
    element("index").style.setProperty("--lanes", chart.lanes.length);
    await plot(element("index"), chart, indexFigure(chart, clock, element("index").clientHeight - 40));
    return chart;
  });

  const statistics = panel("/api/statistics", (answer) => {
    const chart = JSON.parse(answer);
    const box = element("statistics");
    erase(box);
    box.textContent = Object.keys(chart.statistics).length ? "" : "Nothing was scored in this period.";
    const drawn = Object.entries(chart.statistics).map(([name, lines]) => {
      const title = Object.assign(document.createElement("h3"), { textContent: `Statistic ${name}, and its limit` });
      const canvas = Object.assign(document.createElement("div"), { className: "chart" });
      box.append(title, canvas);
      return plot(canvas, chart, statisticFigure(lines, clock));
    });
    return Promise.all(drawn);
  });

  const detail = panel("/api/trends", (answer) => {
    const chart = JSON.parse(answer);
    const [[tag, { label, unit }]] = Object.entries(chart.trends);
    const box = element("detail");
    box.querySelector("h2").replaceChildren(label, " ", Object.assign(document.createElement("small"), { textContent: unit }));
    box.querySelector(".notes").textContent = chart.notes.join(" ");
    return plot(box.querySelector(".chart"), chart, trendFigure(chart, tag, clock));
  });

  const suspects = panel("/api/moment", (answer) => {
    erase(element("moment"));
    element("moment").innerHTML = answer; // From the console's template, which escapes.
  });

  const trends = panel("/api/trends", async (answer) => {
    const chart = JSON.parse(answer);
    await listed;
    for (const box of document.querySelectorAll("[data-trend]")) {
      if (!box.isConnected || !Object.hasOwn(chart.trends, box.dataset.trend)) return;
      await plot(box.querySelector(".chart"), chart, trendFigure(chart, box.dataset.trend, clock));
      await new Promise((resume) => setTimeout(resume)); // Lets the page paint, and take clicks.
    }
  });

  function showMoment(view, width) {
    const at = ["at", utc(view.at)];
    listed = suspects([["monitor", monitor], at]);
    return Promise.all([listed, trends([...period(view, Math.min(width, SMALL_CHART)), at])]);
  }

  /** Resolves to the index chart's data, once every panel is drawn. */
  return async function show(view) {
    const width = element("explorer").clientWidth;
    const wide = period(view, width);
    element("detail").hidden = !view.tag;
    if (monitor) element("statistics").hidden = !view.statistics;
    const [chart] = await Promise.all([
      monitor && index(wide),
      monitor && view.statistics && statistics(wide),
      monitor && showMoment(view, width),
      view.tag && detail([...wide, ["at", utc(view.at)], ["tag", view.tag], ["expected", 1]]),
    ]);
    return chart;
  };
}
