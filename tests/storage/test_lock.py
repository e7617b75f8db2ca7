import os
import subprocess
import sys

import pytest

from plantwatch.storage.lock import (
    SiteBusyError,
    is_locked,
    refuse_if_locked,
    scheduler_lock,
    writer_lock,
)
from plantwatch.storage.paths import SitePaths

HOLDER = """import sys
from plantwatch.storage.lock import writer_lock
from plantwatch.storage.paths import SitePaths
with writer_lock(SitePaths.of(sys.argv[1]), "backfill"): print(flush=True); input()"""


def test_a_second_writer_is_told_who_holds_the_lock(tmp_path):
    paths, who = SitePaths(tmp_path), rf"a backfill run \(process {os.getpid()},"
    with writer_lock(paths, "backfill"):
        with pytest.raises(SiteBusyError, match=who), writer_lock(paths, "nightly"):
            pass
        with pytest.raises(SiteBusyError, match=who):
            refuse_if_locked(paths)
    assert not is_locked(paths)


def test_the_lock_of_a_killed_process_is_free(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        assert is_locked(SitePaths(tmp_path))
        holder.kill()
    assert not is_locked(SitePaths(tmp_path), patience=5)


def test_looking_at_the_lock_leaves_nothing_behind(tmp_path):
    assert not is_locked(SitePaths(tmp_path)) and not list(tmp_path.iterdir())


def test_a_site_has_one_scheduler_which_does_not_hold_up_runs(tmp_path):
    paths = SitePaths(tmp_path)
    with scheduler_lock(paths):
        assert not is_locked(paths)
        with pytest.raises(SiteBusyError, match="`plantwatch schedule`"), scheduler_lock(paths):
            pass
