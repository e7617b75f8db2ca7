import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from plantwatch.app.cli import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
LEVELS = {"app": 5, "flows": 4, "tasks": 3, "sources": 2, "storage": 2, "config": 1, "models": 0}
STAGES = [
    *("common", "ingest", "align", "plan", "prefilter", "partition", "train", "score", "alarm"),
    *("publish", "operators", "notify"),
]
SOURCES = [path for folder in LEVELS for path in (ROOT / folder).rglob("*.py")]


def package_of(path):
    return ".".join(("plantwatch", *path.parent.relative_to(ROOT).parts))


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package_of(path))
            yield from (f"{base}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    wrong = []
    for path in SOURCES:
        own = path.relative_to(ROOT).parts[0]
        layers = {name.split(".")[1] for name in imports_of(path) if name.startswith("plantwatch.")}
        wrong += [(path, layer) for layer in layers - {own} if LEVELS[layer] >= LEVELS[own]]
    assert not wrong


def module_of(path):
    return package_of(path) + f".{path.stem}" * (path.stem != "__init__")


def circles(imports):
    """The groups of modules that import each other, given what each module imports."""
    names = sorted(imports)
    edges = [[other in imports[name] for other in names] for name in names]
    _, labels = connected_components(np.array(edges), connection="strong")
    groups = ([n for n, own in zip(names, labels, strict=True) if own == k] for k in set(labels))
    return sorted(group for group in groups if len(group) > 1)


def test_no_files_import_each_other_in_a_circle():
    assert circles({"a": {"b"}, "b": {"c"}, "c": {"a", "d"}, "d": set()}) == [["a", "b", "c"]]
    modules = set(map(module_of, SOURCES))
    imports = {
        module_of(path): {n if n in modules else n.rpartition(".")[0] for n in imports_of(path)}
        for path in SOURCES
    }
    assert not circles(imports)


def test_sources_know_nothing_of_sites_stores_or_prefect():
    banned = re.compile(r"(duckdb|prefect|great_expectations|plantwatch\.config\.(?i:site))\b")
    for path in (ROOT / "sources").rglob("*.py"):
        assert not list(filter(banned.match, imports_of(path))), path


def test_a_stage_imports_only_earlier_stages_and_only_what_they_export():
    assert {path.parent.name for path in ROOT.glob("tasks/*/__init__.py")} == set(STAGES)
    wrong = []
    for path in (ROOT / "tasks").glob("*/**/*.py"):
        own = path.relative_to(ROOT).parts[1]
        for name in filter(lambda name: name.startswith("plantwatch.tasks."), imports_of(path)):
            stage, first, *_ = name.split(".")[2:]
            exported = getattr(import_module(f"plantwatch.tasks.{stage}"), "__all__", ())
            is_allowed = STAGES.index(stage) < STAGES.index(own) and first in exported
            if stage not in (own, "common") and not is_allowed:
                wrong.append((str(path.relative_to(ROOT)), name))
    assert not wrong


def definitions():
    """Each class and function that is public in its module, and each method of such a class."""
    for path in SOURCES:
        nodes = list(ast.parse(path.read_text("utf-8")).body)
        for node in nodes:
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and not node.name.startswith("_"):
                nodes += node.body if isinstance(node, ast.ClassDef) else []
                yield f"{path.relative_to(ROOT)}: {node.name}", node


def test_no_two_classes_share_a_name():
    names = Counter(node.name for _, node in definitions() if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1]


def test_what_a_module_offers_has_a_docstring():
    offered = [(where, node) for where, node in definitions() if not node.col_offset]
    offered = [(w, n) for w, n in offered if "overload" not in map(ast.unparse, n.decorator_list)]
    lacking = [where for where, node in offered if not ast.get_docstring(node)]
    assert not lacking


def test_models_know_nothing_of_the_pipeline_and_nothing_is_pickled():
    banned = {"duckdb", "prefect", "great_expectations", "pickle"}
    for path in (ROOT / "models").rglob("*.py"):
        allowed = {"duckdb"} if path.name == "expressions.py" else set()  # in memory, for SQL
        assert banned & {name.split(".")[0] for name in imports_of(path)} == allowed, path


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted({package_of(path) for path in SOURCES})


def test_commands_that_run_no_flow_import_neither_prefect_nor_great_expectations():
    names = sorted(COMMANDS.keys() - {"demo", "run", "backfill", "retrain", "schedule", "watch"})
    program = (
        "import sys; from plantwatch.app.cli import build_parser\n"
        f"for name in {names}: build_parser(name)\n"
        "print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "plantwatch.app.commands.status" in modules
    assert not {"prefect", "great_expectations"} & set(modules)
