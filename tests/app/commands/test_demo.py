import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from plantwatch.app.commands.demo import side_by_side
from plantwatch.app.demo_site import write_demo_site
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.repositories.cases import read_cases
from plantwatch.storage.snapshot.published import open_published

ROOT = Path(__file__).resolve().parents[3]


def test_every_planted_fault_is_found_and_its_tag_named(demo_site):
    planted = write_demo_site(demo_site)
    with open_published(SitePaths.of(demo_site)) as db:
        cases = read_cases(db)
    lines = list(side_by_side(planted, cases))
    assert sum(line.startswith("Case ") for line in lines) == len(planted) == 4
    unplanted = [line for line in lines if line.startswith("  20")]
    assert len(unplanted) <= 2 and all("(low" in line for line in unplanted)
    assert "MISSED   No case." in side_by_side(planted, [])
    (slow,) = (case for case in cases if case.top_tags[0] == "membrane_pressure")
    assert slow.ended_at is None and slow.deviation_per_day == pytest.approx(0.25, rel=0.15)


def test_a_folder_in_use_is_left_alone(tmp_path, command):
    (tmp_path / "site.toml").write_text("mine")
    status, _, errors = command("demo", tmp_path)
    assert (status, "is in use" in errors) == (2, True)
    assert (tmp_path / "site.toml").read_text() == "mine"


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs the git checkout")
def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    listed = subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT)
    for name in filter(lambda name: (ROOT / name).exists(), listed.decode().splitlines()):
        (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / "source" / name)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run([*build, tmp_path / "source"], check=True, capture_output=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "installed", "zip")
    shutil.rmtree(tmp_path / "source")
    # A bare environment borrows the libraries, but not the link to the checkout.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    python = shutil.which(
        "python", path=sysconfig.get_path("scripts", "venv", {"base": tmp_path / "env"})
    )
    libraries = os.pathsep.join([str(tmp_path / "installed"), sysconfig.get_path("purelib")])
    done = subprocess.run(
        [python, "-m", "plantwatch.app", "demo"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": libraries},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("\nCase ") == 4
    assert not any(noise in done.stderr for noise in ("Traceback", "prefect", "Warning"))
    assert (tmp_path / "plantwatch-demo" / "report.html").stat().st_size > 10_000
