"""A fault strikes at each step of a run and of a watch's tick, and lasts. One rule must hold: what
is published is whole, and the alarm or the failure reaches the receiver once that can be reached.

Each step gets one fault, drawn with a seed. PLANTWATCH_ALL_FAULTS=1 gives each step every fault.
"""

import os
import random
import shutil
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, product
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace

import pytest
from mail_boxes import Webhook, listening
from quick_gates import use_quick_gates
from sites import MONITOR, assert_same_tables, between, make_site, simulate, tables, write_export
from watching import watching

from plantwatch.flows import watch
from plantwatch.flows.chain import catch_up
from plantwatch.flows.runtime.session import prefect_session
from plantwatch.tasks.notify import notify

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and modes")
SEED, NOBODY = 23, 65534
DATA = simulate(5.1, interval="20min", fault=(4.92, 5.1))
OLD, NEW = DATA[between(DATA, 0, 4.9)], DATA[between(DATA, 4.9, 6)]  # A training is due at 5.
COMPARED = ("measurements", "scores", "alarms", "models")
STAGES = ("align", "plan", "prefilter", "partition", "train", "score", "alarm")
SHARED_STEPS = [
    *(f"flows.chain:{stage}" for stage in STAGES),
    *("tasks.publish.task:conclude", "tasks.publish.task:copy_journal"),
    "tasks.notify.task:note_cases",
]
STEPS = {
    "run": [
        *("flows.runtime.site_run:writer_lock", "flows.runtime.site_run:open_store"),
        *("flows.chain:ingest", *SHARED_STEPS, "tasks.publish.task:publish_snapshot"),
    ],
    "tick": [
        *("flows.runtime.watched_site:load_own_suites", "flows.watch:ingest", *SHARED_STEPS),
        *("tasks.publish.task:publish_recent", "tasks.publish.watch_log:alarm_line"),
    ],
}


@contextmanager
def full_disk(_folder):
    """No file of this process can grow, so freeing the reserve does not help."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@contextmanager
def no_permission(folder):
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    for path in modes:
        path.chmod(0o555)
    if is_root := os.geteuid() == 0:  # Whom no mode stops.
        os.seteuid(NOBODY)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        for path, mode in modes.items():
            with suppress(FileNotFoundError):
                path.chmod(mode)


@contextmanager
def lost_share(folder):
    away = folder.rename(folder.with_name("away"))
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        away.rename(folder)


FAULTS = {
    "full disk": full_disk,
    "no permission": no_permission,
    "lost share": lost_share,
    "exception": None,
    "dead receiver": None,
}


def trials():
    """The work, its step, the fault, and whether the receiver is down at first as well."""
    draw = random.Random(SEED)
    for work, steps in STEPS.items():
        pairs = zip(draw.sample(steps, len(steps)), cycle(FAULTS))
        for step, fault in product(steps, FAULTS) if os.getenv("PLANTWATCH_ALL_FAULTS") else pairs:
            # A new run cannot know whom to tell of a site that is gone. The heartbeat does that.
            may_be_down = (work, fault) != ("run", "lost share")
            yield (
                work,
                step,
                fault,
                fault == "dead receiver" or (may_be_down and draw.random() < 0.4),
            )


@pytest.fixture(scope="module")
def plant():
    """A site before the new data, and all that an undisturbed watch publishes of it."""
    with (
        tempfile.TemporaryDirectory() as name,  # Unlike pytest's, any account may enter its parent.
        listening(Webhook) as hook,
        pytest.MonkeyPatch.context() as patch,
    ):
        (root := Path(name)).chmod(0o755)
        use_quick_gates(patch)
        with prefect_session("..nightly"):
            patch.setattr("plantwatch.flows.runtime.attempt._DELAYS_AT_A_COMMAND", [0.01])
        settings = f'{MONITOR}[notifications]\nurls = ["json://{hook.address}"]'
        catch_up(site := make_site(root / "before", OLD, settings))
        notify(site)
        folder = shutil.copytree(site.folder, root / "undisturbed")
        with watching(folder) as watcher:
            watcher.tick()
            states = [tables(folder, COMPARED)]
            write_export(folder, "new.csv", NEW)
            watcher.sites[folder].look(watch.look)
            states.append(tables(folder, COMPARED))
            watcher.tick()
        yield SimpleNamespace(root=root, hook=hook, states=[*states, tables(folder, COMPARED)])


def assert_whole(folder, states):
    found = tables(folder, COMPARED)
    (same,) = (state for state in states if len(state["scores"]) == len(found["scores"]))
    assert_same_tables(found, same)


@pytest.mark.parametrize(("work", "step", "fault", "is_down"), list(trials()))
def test_the_alarm_or_the_failure_is_told(plant, command, work, step, fault, is_down):
    hook, folder, struck = plant.hook, plant.root / "site", []
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(plant.root / "before", folder)
    module, name = f"plantwatch.{step}".split(":")
    sound = getattr(resolve_name(module), name)

    def titles():
        return [message["title"].removeprefix("site: ") for message in hook.received]

    def faulty(*arguments, **keywords):
        if not struck and FAULTS[fault]:
            lasting.enter_context(FAULTS[fault](folder))
        struck.append(step)
        if fault == "exception":
            raise RuntimeError("injected")
        return sound(*arguments, **keywords)

    with watching(folder) as watcher:
        do_work = watcher.tick if work == "tick" else lambda: command("run", folder)
        for _ in range(2 * (work == "tick")):  # The first ends with a snapshot.
            watcher.tick()
        write_export(folder, "new.csv", NEW)
        hook.received.clear()
        hook.broken = {"/"} if is_down else set()
        with ExitStack() as lasting:
            lasting.enter_context(pytest.MonkeyPatch.context()).setattr(f"{module}.{name}", faulty)
            do_work()
            if is_down:
                hook.broken = set()
                do_work()
            if work == "tick":
                do_work()  # The retry.
                told = titles()
                do_work()
                assert titles() == told
        assert struck and {title.partition(" on ")[0] for title in titles()} & {
            "alarm",
            "run failed",
        }
        assert_whole(folder, plant.states)

        for _ in range(1 + (work == "tick")):  # If the first takes a snapshot, the second trains.
            do_work()
        assert any(title.startswith("alarm on unit") for title in titles())
        assert_whole(folder, plant.states[-1:])
