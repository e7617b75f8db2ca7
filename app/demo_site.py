"""Writes the simulated works as a site: exports, settings, and a list of what was planted."""

import csv
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from ..models.errors import SettingsError
from ..models.simulate.plant import DAYS, Planted, simulate_plant

PLANTED = "planted.csv"
_HEADING = "# Written by `plantwatch demo`, for a simulated wastewater works."
_SETTINGS = """
[site]
name = "Demo works"
timezone = "UTC"
interval = "1min"

[[sources]]
files = "data/blowers-*.csv"     # every 5 seconds

[[sources]]
files = "data/basins-*.csv"      # every minute

[[sources]]
files = "data/analysers-*.csv"   # every 10 minutes

[tags]
air_pressure = { label = "Air pressure", unit = "kPa", advice = "Check the diffusers for fouling." }
basin_1_do = { label = "Basin 1 oxygen", unit = "mg/L" }
basin_2_do = { label = "Basin 2 oxygen", unit = "mg/L" }
basin_level = { label = "Basin level", unit = "m" }
blower_1_flow = { label = "Blower 1 flow", unit = "m³/h" }
blower_2_flow = { label = "Blower 2 flow", unit = "m³/h" }
blower_power = { label = "Blower power", unit = "kW" }
effluent_ammonia = { label = "Effluent ammonia", unit = "mg/L" }
influent_flow = { label = "Influent flow", unit = "m³/h" }
membrane_pressure = { label = "Membrane pressure", unit = "kPa", alarm_above = 40 }
mlss = { label = "Mixed liquor solids", unit = "mg/L" }
permeate_flow = { label = "Permeate flow", unit = "m³/h" }
ras_flow = { label = "RAS flow", unit = "m³/h" }
ras_ph = { label = "RAS pH", min = 2, max = 12, advice = "Check the caustic dosing pump." }
water_temp = { label = "Water temperature", unit = "°C" }

[monitors.aeration]
tags = ["blower_*", "air_pressure", "basin_*_do"]

[monitors.aeration.states]
blower_1 = "blower_1_flow > 100"
blower_2 = "blower_2_flow > 100"
idle = "true"

[monitors.treatment]
tags = [
    "influent_flow", "basin_level", "ras_*", "permeate_flow", "membrane_pressure",
    "mlss", "water_temp", "effluent_ammonia",
]
"""


def write_demo_site(folder: Path, *, end: datetime | None = None) -> list[Planted]:
    """Write the site, up to `end` or else last midnight, unless it is there. Returns its faults."""
    settings = folder / "site.toml"
    if settings.exists() and settings.read_bytes().startswith(_HEADING.encode()):
        if (folder / PLANTED).exists():
            return _read_planted(folder / PLANTED)
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SettingsError(f"{folder} is in use. Give the demo a new or empty folder.")
    (folder / "data").mkdir(parents=True, exist_ok=True)
    settings.write_text(_HEADING + "\n" + _SETTINGS, encoding="utf-8")
    end = end or datetime.combine(datetime.now(UTC), time(), UTC)
    plant = simulate_plant(end - timedelta(days=DAYS))
    for logger, readings in plant.loggers.items():
        table = readings.tz_localize(None).reset_index().astype({"time": "datetime64[s]"})
        for week, rows in table.groupby((table["time"] - table["time"][0]).dt.days // 7):
            path = folder / "data" / f"{logger}-week-{week + 1}.csv"
            pyarrow.csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False), path)
    _write_planted(folder / PLANTED, plant.planted)  # Last, as it marks the demo as whole.
    return plant.planted


def _write_planted(path: Path, planted: list[Planted]) -> None:
    """In the layout that `plantwatch label --import` and `evaluate --labels` read."""
    kinds = {"process": "fault", "sensor": "maintenance"}
    monitors = {"ras_ph": "treatment", "membrane_pressure": "treatment", "air_pressure": "aeration"}
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["start", "end", "kind", "monitor", "tag", "note"])
        table.writerows(
            [p.started_at, p.ended_at, kinds[p.kind], monitors.get(p.tag), p.tag, p.description]
            for p in planted
        )


def _read_planted(path: Path) -> list[Planted]:
    with path.open(newline="", encoding="utf-8") as file:
        return [
            Planted(
                row["note"],
                "process" if row["kind"] == "fault" else "sensor",
                row["tag"],
                datetime.fromisoformat(row["start"]),
                datetime.fromisoformat(row["end"]) if row["end"] else None,
            )
            for row in csv.DictReader(file)
        ]
