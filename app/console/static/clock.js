// Times are milliseconds since 1970. They are written in the site's zone, not the browser's.

export function clockOf(timezone) {
  const twoDigits = { month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit" };
  const format = new Intl.DateTimeFormat("en", { timeZone: timezone, hourCycle: "h23", year: "numeric", ...twoDigits });
  const QUARTER = 900_000;
  const offsets = new Map(); // Intl is slow, and a zone's offset changes only on the quarter hour.

  function offsetAt(time) {
    const quarter = Math.floor(time / QUARTER) * QUARTER;
    if (!offsets.has(quarter)) {
      const [month, day, year, ...clock] = format.format(quarter).match(/\d+/g).map(Number);
      offsets.set(quarter, Date.UTC(year, month - 1, day, ...clock) - quarter);
    }
    return offsets.get(quarter);
  }

  return {
    /** `2024-03-31T14:30`, with seconds if they are not zero. */
    local: (time) => new Date(time + offsetAt(time)).toISOString().slice(0, 19).replace(/:00$/, ""),
    /** The inverse. */
    parse(text) {
      const wall = Date.parse(`${text}Z`);
      return wall - offsetAt(wall - offsetAt(wall));
    },
  };
}

export const utc = (time) => new Date(time).toISOString().replace(/\.\d+Z$/, "Z");
