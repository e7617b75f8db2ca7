"""The `plantwatch` command. Only the chosen command's module is imported, to start quickly."""

import argparse
import glob
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from ..models.errors import PlantwatchError, SettingsError
from ..tasks.common.process_end import end_process

# Each names a module of `commands` with `add_arguments(parser)` and `run(arguments) -> int`.
COMMANDS = {
    "demo": "Simulate a plant, run everything, and show what was found",
    "init": "Read exports and write a site.toml that runs as it is",
    "inspect": "Say how a file is read",
    "tags": "List a source's tags with their descriptions and units",
    "run": "Take in new data, retrain what is due, score and publish",
    "backfill": "Recompute history",
    "retrain": "Train a new model now",
    "status": "Show freshness, active models, open cases and failed checks",
    "cases": "List the open cases, the worst first",
    "case": "Show a case, or confirm, assign or close it",
    "query": "Run SQL on the published results",
    "label": "Mark a period as a fault, maintenance or normal",
    "ack": "Acknowledge a case",
    "shelve": "Silence a case until a set time",
    "models": "List, compare, approve, pin and roll back models",
    "evaluate": "Measure detection and false alarms against the labels",
    "serve": "Start the web console",
    "handover": "Say what a shift needs to know from the one before",
    "report": "Write a one-file HTML report",
    "schedule": "Run the nightly flow on a cron schedule",
    "watch": "Stay running, and score new data as it arrives",
}


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """A parser that lists every command and knows the arguments of the chosen one."""
    parser = argparse.ArgumentParser(
        prog="plantwatch", description="Find faults in a plant from its sensor exports."
    )
    parser.add_argument("--version", action="version", version=version("plantwatch"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary + ".")
        if name == chosen:
            module = import_module(f".commands.{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(handler=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if argv is None:
        return end_process(main(sys.argv[1:]))
    words = list(argv) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        # Tag names and units may hold any letter, whatever the console's code page.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        arguments = build_parser(words[0]).parse_args(words)
        _expand_wildcards(arguments)
        status = arguments.handler(arguments)
        sys.stdout.flush()
        return status
    except PlantwatchError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    except BrokenPipeError:
        # The reader (`head`, say) has had enough; keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"{where}{error.strerror or error}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130


def _expand_wildcards(arguments: argparse.Namespace) -> None:
    """Windows' shells leave `*` to the program. It is a wildcard in paths, not in SQL or cron."""
    if hasattr(arguments, "sites"):
        arguments.sites = [path for given in arguments.sites for path in _matches(given)]
    for name in ("site", "file"):
        if given := getattr(arguments, name, None):
            first, *others = _matches(str(given))
            if others:
                raise SettingsError(
                    f"{given} matches {len(others) + 1} paths. Name one, such as {first}."
                )
            setattr(arguments, name, type(given)(first))


def _matches(given: str) -> list[str]:
    if not {"*", "?"} & set(given) or os.path.lexists(given):
        return [given]
    return sorted(glob.glob(str(Path(given).expanduser()).replace("[", "[[]"))) or [given]  # noqa: PTH207
