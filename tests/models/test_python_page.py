"""The examples in docs/python.md run, and the method that it adds works."""

import re
import sys
from pathlib import Path
from types import ModuleType

from signals import correlated

from plantwatch.models import METHODS, check_settings, load_monitor, make_monitor

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_the_examples_run_and_add_a_method(monkeypatch):
    page = ModuleType("plantwatch.models.methods.largest")
    monkeypatch.setitem(sys.modules, page.__name__, page)
    monkeypatch.setitem(METHODS, "largest", "methods.largest:Largest")
    for block in re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text("utf-8"), re.S):
        exec(block, vars(page))
    assert page.first_alarm == page.rows.index[8501]

    frame = correlated(300)
    monitor = load_monitor(make_monitor("largest").fit(frame).to_bytes())
    assert set(monitor.advance(frame.assign(c=frame["c"] + 50)).shares.idxmax(axis=1)) == {"c"}


def test_the_reference_names_every_method_and_key():
    reference = (DOCS / "methods.md").read_text("utf-8")
    keys = {key for name in METHODS for key in type(check_settings(name, {})).model_fields}
    assert not [word for word in (*METHODS, *keys) if f"`{word}`" not in reference]
