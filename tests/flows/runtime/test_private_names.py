"""Prefect and Dask are used by their public names, but for one patch that has a file of its own."""

import ast
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
LIBRARIES = {"prefect", "prefect_dask", "dask", "distributed"}


def private_uses(source):
    """Names of theirs that begin with an underscore, and assignments to their modules."""
    nodes, theirs, found = list(ast.walk(ast.parse(source))), set(), []
    for node in (node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)):
        for alias in node.names:
            parts = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split(".")
            if parts[0] in LIBRARIES and not getattr(node, "level", 0):
                theirs.add(alias.asname or alias.name.partition(".")[0])
                found += [part for part in parts if part.startswith("_")]
    for node in (node for node in nodes if isinstance(node, ast.Attribute)):
        is_private = node.attr.startswith("_") or isinstance(node.ctx, ast.Store)
        if is_private and ast.unparse(node).partition(".")[0] in theirs:
            found.append(node.attr)
    return found


def test_only_the_clock_patch_touches_private_names():
    sources = [path for name in ("app", "flows", "tasks") for path in (ROOT / name).rglob("*.py")]
    assert [p.name for p in sources if private_uses(p.read_text("utf-8"))] == ["dask_clock.py"]
    assert private_uses("from prefect._internal import x") == ["_internal"]


def test_the_clock_that_is_patched_is_still_dasks_and_the_patch_sets_it(monkeypatch):
    """If this fails, see whether Dask still hangs under Wine, and mend or delete the patch."""
    from distributed import metrics

    from plantwatch.flows.runtime import dask_clock

    monkeypatch.setattr(metrics._WindowsTime, "resync", dask_clock._resync)
    clock = metrics._WindowsTime(lambda: 1e9 + time.perf_counter(), is_monotonic=False)
    assert clock.time() == pytest.approx(1e9 + time.perf_counter(), abs=600)
