// The view (period, moment, tag, statistics), kept in the address and the browser's history.

import { utc } from "./clock.js";

const SECOND = 1000;

export function followView(setup, onChange) {
  let view = history.state ?? setup.view;

  function addressOf({ from, to, at, tag, statistics }) {
    const query = new URLSearchParams(location.search);
    query.delete("done");
    const wanted = { from: utc(from), to: utc(to), at: utc(at), tag, statistics: statistics ? "1" : "" };
    for (const [name, value] of Object.entries(wanted)) {
      if (value || (name === "tag" && setup.view.tag)) query.set(name, value);
      else query.delete(name);
    }
    return `?${query}`.replaceAll("%3A", ":");
  }

  function change(changes) {
    view = { ...view, ...changes };
    for (const name of ["from", "to", "at"]) view[name] = Math.round(view[name] / SECOND) * SECOND;
    view.to = Math.max(view.to, view.from + 5 * setup.interval);
    history.pushState(view, "", addressOf(view));
    onChange(view);
  }

  /** A period of this length, as near to `middle` as the data allows. */
  function show(length, middle) {
    const to = Math.min(Math.max(middle + length / 2, setup.first + length), setup.last);
    change({ from: Math.max(to - length, setup.first), to });
  }

  addEventListener("popstate", () => onChange((view = history.state ?? setup.view)));
  queueMicrotask(() => onChange(view));
  return {
    change,
    zoom: (length) => show(length, view.at >= view.from && view.at <= view.to ? view.at : (view.from + view.to) / 2),
    shift: (way) => show(view.to - view.from, (view.from + view.to + way * (view.to - view.from)) / 2),
    toggleStatistics: () => change({ statistics: !view.statistics }),
  };
}
