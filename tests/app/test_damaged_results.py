"""One byte of one site's results is wrong, in a place that opening the file does not read."""

import shutil

import pytest
from fastapi.testclient import TestClient
from quick_gates import use_quick_gates
from sites import make_site, query, simulate

from plantwatch.app.console.fleet.server import create_fleet_app
from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up

HEADERS, BLOCK = 3 * 4096, 262_144


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with pytest.MonkeyPatch.context() as patch:
        use_quick_gates(patch)
        catch_up(make_site(folder, simulate(8, interval="1min")))
    return folder


def fleet_with_damage(sound, folder, table):
    for name in ("T1", "T2"):
        shutil.copytree(sound, folder / name)
    blocks = query(sound, f"SELECT max(block_id) FROM pragma_storage_info('{table}')")
    results = folder / "T2" / "results.duckdb"
    content = bytearray(results.read_bytes())
    content[HEADERS + int(blocks.iloc[0, 0]) * BLOCK + 100] ^= 255
    results.chmod(0o644)
    results.write_bytes(content)
    return folder


@pytest.mark.parametrize("table", ["site", "measurements"])
def test_a_fleets_query_leaves_the_site_out_and_gives_each_other_row_once(
    sound, tmp_path, command, quick_gates, table
):
    fleet, sql = fleet_with_damage(sound, tmp_path, table), "FROM measurements"
    status, output, errors = command("query", fleet, sql, "--format", "csv")
    assert status == 1 and errors.startswith("T2 is left out. ") and "writes it anew" in errors
    assert [line[:2] for line in output.splitlines()[1:]] == ["T1"] * len(query(sound, sql))
    status, _, errors = command("query", fleet / "T2", sql, "--format", "csv")
    assert status == 1 and "results.duckdb cannot be" in errors
    catch_up(load_site(fleet / "T2"))
    assert command("query", fleet, sql, "--format", "csv")[::2] == (0, "")


def test_the_console_names_the_damage_and_serves_the_other_site(sound, tmp_path):
    app = create_fleet_app(fleet_with_damage(sound, tmp_path, "site"))
    client = TestClient(app, base_url="http://127.0.0.1")
    for page in ("/", "/metrics", "/sites/T1/"):
        assert client.get(page).status_code == 200
    for page in ("/healthz", "/sites/T2/", "/sites/T2/healthz", "/sites/T2/metrics"):
        answer = client.get(page)
        assert answer.status_code == 503 and "writes it anew" in answer.text
