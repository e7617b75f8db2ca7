"""An export as a DataFrame, for notebooks."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def read_export(path: str | Path, **keys: Any) -> "pd.DataFrame":
    """The readings of any file that Plantwatch can read, in order of time and tag.

    `keys` are those of [[sources]], such as `day_first=True`. `timezone` is the zone of stamps that
    name none, and UTC by default.

    The columns are `ts` in UTC, `tag`, `value`, `text` for a mode, and `quality`, which is "good"
    or says what is wrong. Of several readings with one tag and stamp, the last is kept.
    `attrs["units"]` has each tag's unit. Rejected rows and the reader's notes become warnings.
    Raises a PlantwatchError that names the cause if the file or a key cannot be used.
    """
    # Every command imports this package, and most of them read no export.
    import pyarrow as pa

    from ..config.source import read_options
    from .exports import open_export
    from .readings import TABLE_SCHEMA, as_table

    export = open_export(Path(path).expanduser(), read_options(keys), timezone="UTC")
    table = pa.concat_tables([TABLE_SCHEMA.empty_table(), *map(as_table, export.readings())])
    frame = table.to_pandas().drop_duplicates(["ts", "tag"], keep="last")
    frame["ts"] = frame["ts"].astype("datetime64[us]").dt.tz_localize("UTC")
    frame["text"] = frame["text"].where(frame["quality"].isna())
    frame = frame.fillna({"quality": "good"}).sort_values(["ts", "tag"], ignore_index=True)
    frame.attrs["units"] = export.units
    for remark in (*export.counts.rejections(), *export.notes):
        warnings.warn(f"{path}: {remark}", stacklevel=2)
    return frame
