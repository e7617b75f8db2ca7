import pandas as pd
import pytest
from exports import write

from plantwatch.models import PlantwatchError, SettingsError
from plantwatch.sources import read_export

EXPORT = """time;flow (m3/h);mode
03/04/2024 10:01;Bad;Fill
03/04/2024 10:00;1,5;Drain
03/04/2024 10:00;2,5;Drain
"""


def test_a_notebook_gets_the_readings_that_would_be_stored(tmp_path):
    frame = read_export(write(tmp_path, EXPORT), day_first=True, timezone="Europe/Oslo")
    first, second = pd.date_range("2024-04-03 08:00", periods=2, freq="min", tz="UTC")
    assert list(frame) == ["ts", "tag", "value", "text", "quality"]
    assert frame.fillna({"value": -1, "text": ""}).values.tolist() == [
        [first, "flow (m3/h)", 2.5, "", "good"],
        [first, "mode", -1, "Drain", "good"],
        [second, "flow (m3/h)", -1, "", "Bad"],
        [second, "mode", -1, "Fill", "good"],
    ]
    assert frame.attrs["units"] == {"flow (m3/h)": "m3/h"}


def test_lost_rows_and_wrong_keys_are_named(tmp_path):
    path = write(tmp_path, EXPORT + "31/02/2024 10:00;1;Fill\n")
    with pytest.warns(UserWarning, match="1 row rejected: no readable time stamp"):
        assert len(read_export(str(path))) == 4
    with pytest.raises(SettingsError, match='Did you mean "day_first"'):
        read_export(path, dayfirst=True)
    with pytest.raises(PlantwatchError, match=r"absent\.csv: No such file"):
        read_export(tmp_path / "absent.csv")
    with pytest.warns(UserWarning, match="no rows"):
        assert read_export(write(tmp_path, "time,x\n")).empty
