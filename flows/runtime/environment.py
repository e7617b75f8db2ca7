"""The environment variables that Prefect reads, most of them as it is imported."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

RECORDS_KEPT = timedelta(days=30)

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
# Only the handlers that write to the screen: the server still gets each run's log.
_QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL": "CRITICAL",
}
# Plantwatch makes and starts the runs itself, so these would only look for work all day.
_IDLE_SERVICES = (
    *("SCHEDULER", "LATE_RUNS", "FOREMAN", "PAUSE_EXPIRATIONS", "REPOSSESSOR"),
    *("CLEANUP_RECONCILER", "CANCELLATION_CLEANUP", "TRIGGERS"),
)


def for_server(scratch: Path, *, keeps_records: bool) -> dict[str, str]:
    """The settings of a private server, which may write to the folder `scratch`."""
    settings = {
        "DATABASE_MIGRATE_ON_START": "false",
        "REGISTER_BLOCKS_ON_START": "false",
        "MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "UI_ENABLED": str(keeps_records),
        "UI_API_URL": "/api",
        "UI_STATIC_DIRECTORY": str(scratch / "page"),
        "UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
        "SERVICES_DB_VACUUM_RETENTION_PERIOD": f"{RECORDS_KEPT.total_seconds():.0f}",
        "SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
        "SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
        **{f"SERVICES_{name}_ENABLED": "false" for name in _IDLE_SERVICES},
    }
    return {"PREFECT_HOME": str(scratch)} | {f"PREFECT_SERVER_{k}": v for k, v in settings.items()}


def turn_telemetry_off() -> None:
    """Unless the user has turned it on."""
    _default(_NO_TELEMETRY)


def keep_prefect_quiet() -> None:
    """Keep its log off the screen, unless the user has asked for it."""
    _default(_QUIET)


def provide_a_home() -> None:
    """Prefect needs no home that exists, but fails on an account with none or a forbidden one."""
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            (Path.home() / ".prefect" / "profiles.toml").stat()
    except (RuntimeError, OSError):
        os.environ["HOME"] = os.environ["USERPROFILE"] = str(Path(os.devnull).absolute())


def _default(values: dict[str, str]) -> None:
    for name, value in values.items():
        os.environ.setdefault(name, value)


@contextmanager
def readable_working_folder() -> Iterator[None]:
    """Prefect looks for settings in the working folder, and fails on any that it cannot read.

    If there are such, the block runs in another folder, so give it absolute paths.
    """
    back = None
    try:
        back = Path.cwd()
        for name in (".env", "prefect.toml", "pyproject.toml"):
            with suppress(FileNotFoundError, IsADirectoryError):
                text = (back / name).read_text("utf-8")
                if name.endswith(".toml"):
                    tomllib.loads(text)
    except (OSError, ValueError):
        os.chdir(Path(__file__).parent)
    try:
        yield
    finally:
        with suppress(OSError):
            os.chdir(back or os.curdir)
