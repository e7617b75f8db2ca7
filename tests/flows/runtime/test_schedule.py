"""A real Prefect server, with a worker and with `plantwatch schedule`."""

import json
import re
import signal
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock
from uuid import uuid4

import httpx
import pytest
from mail_boxes import Webhook, listening
from processes import descendants, environment, eventually, finish, free_port, is_alive, running
from sites import MONITOR, make_site, query, simulate

from plantwatch.flows.chain import catch_up
from plantwatch.flows.runtime.pruning import remove_task_runs
from plantwatch.flows.runtime.schedule import Scheduler

ROOT = Path(__file__).resolve().parents[3]
DATA = simulate(4, interval="20min")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    env = environment(
        folder,
        PREFECT_API_URL=f"http://127.0.0.1:{port}/api",
        PREFECT_HOME=folder,
        DO_NOT_TRACK=1,
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_UI_ENABLED="false",
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        PREFECT_WORKER_QUERY_SECONDS=2,
    )
    words = ("server", "start", "--host", "127.0.0.1", "--port", port)
    with (
        running("prefect", *words, env=env, log=folder / "log", cwd=folder) as process,
        httpx.Client(base_url=env["PREFECT_API_URL"], timeout=120, trust_env=False) as client,
    ):

        def is_up():
            assert process.poll() is None, (folder / "log").read_text()
            try:
                return client.get("/health").is_success
            except httpx.TransportError:
                return False

        def ask(method, path, body=None):
            """It answers 503 while its SQLite database is busy."""

            def answer():
                response = client.request(method, path, json=body)
                return response.status_code != 503 and response

            return eventually(answer).raise_for_status().json()

        eventually(is_up)
        yield SimpleNamespace(
            env=env,
            get=lambda path: ask("GET", path),
            delete=lambda path: eventually(lambda: client.delete(path).is_success),
            post=lambda path, **body: ask("POST", path, body),
        )


def missed_run(server, deployment, days_ago):
    """As the server's scheduler makes them, and as they lie after an outage."""
    time = (datetime.now(UTC) - timedelta(days=days_ago)).isoformat()
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": time}}
    path = f"/deployments/{deployment['id']}/create_flow_run"
    return server.post(path, state=state, tags=["auto-scheduled"])["id"]


def final_state(server, run):
    def look():
        state = server.get(f"/flow_runs/{run}")["state"]
        return state["type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and state

    return eventually(look)


def of_run(server, what, run):
    if what == "task_runs":
        return server.post("/task_runs/filter", flow_runs={"id": {"any_": [run]}})
    return server.post(f"/{what}/filter", **{what: {"flow_run_id": {"any_": [run]}}})


def test_a_worker_runs_what_prefect_yaml_deploys(server, tmp_path):
    site = make_site(tmp_path / "North {works}", DATA).folder
    env = {**server.env, "PLANTWATCH_SITE": str(site)}
    worker = ("worker", "start", "--pool", "plantwatch", "--type", "process", "--limit", 1)
    with running(
        "prefect", *worker, "--install-policy", "never", env=env, log=tmp_path / "log", cwd=tmp_path
    ):
        eventually(lambda: server.post("/work_pools/filter"))
        deploy = ("--no-prompt", "deploy", "--all", "--prefect-file", ROOT / "prefect.yaml")
        with running("prefect", *deploy, env=env, cwd=tmp_path) as deploying:
            status, output, errors = finish(deploying)
        assert status == 0, output + errors
        deployed = {each["name"]: each for each in server.post("/deployments/filter")}
        assert deployed.keys() >= {"nightly", "retrain", "backfill"}
        assert deployed["backfill"]["parameters"] == {"sites": [str(site)]}

        latest, older = (missed_run(server, deployed["nightly"], days) for days in (1, 2))
        path = f"/deployments/{deployed['retrain']['id']}/create_flow_run"
        wrong = server.post(path, parameters={"monitor": "unti"})["id"]
        states = [final_state(server, run) for run in (older, latest, wrong)]

    def has_recorded_the_run():
        """The server takes its time over logs and task runs."""
        logs, tasks = (of_run(server, what, latest) for what in ("logs", "task_runs"))
        states = {task["name"]: task["state_name"] for task in tasks}
        stages = {f"{name}: unit" for name in ("prefilter", "partition", "train", "score", "alarm")}
        has_outcome = any("72 rows scored" in log["message"] for log in logs)
        return has_outcome and stages < states.keys() and states.get("publish gate") == "Passed"

    eventually(has_recorded_the_run, seconds=120)
    artifacts = {each["key"]: each["data"] for each in of_run(server, "artifacts", latest)}
    assert [state["name"] for state in states] == ["Skipped", "Completed", "Failed"]
    assert 'Did you mean "unit"?' in states[2]["message"]
    assert len(query(site, "FROM scores")) == 288 and len(query(site, "FROM runs")) == 1
    assert "72 rows scored" in artifacts["plantwatch-nightly-north-works"]
    gates = json.loads(artifacts["plantwatch-nightly-north-works-gates"])
    assert {(gate["monitor"], gate["gate"]) for gate in gates} > {("", "ingest"), ("unit", "score")}


@posix
def test_schedule_uses_the_configured_server_and_starts_runs_asked_for_there(
    server, tmp_path, quick_gates
):
    settings = f'[site]\ntimezone = "America/Denver"\n[schedule]\ncron = "30 3 1 1 *"\n{MONITOR}'
    site, log = make_site(tmp_path / "south", DATA, settings), tmp_path / "log"
    catch_up(site)

    def deployment():
        found = server.post("/deployments/filter", deployments={"name": {"like_": "south"}})
        return found[0]

    with running("plantwatch.app", "schedule", site.folder, env=server.env, log=log) as schedule:
        eventually(lambda: "Next run" in log.read_text() or schedule.poll() is not None)
        assert "-01-01 03:30 MST" in log.read_text()
        assert "`30 3 1 1 *` (America/Denver)" in deployment()["description"]
        first = deployment()["id"]
        server.delete(f"/deployments/{first}")
        eventually(lambda: "made anew" in log.read_text() or schedule.poll() is not None)
        assert deployment()["id"] != first
        asked = server.post(f"/deployments/{deployment()['id']}/create_flow_run")["id"]
        assert final_state(server, asked)["name"] == "Completed"
        eventually(lambda: log.read_text().count("Next run") == 2)
        schedule.send_signal(signal.SIGINT)
        assert schedule.wait(120) == 0

    assert len(query(site.folder, "FROM runs")) == 2 and deployment()["paused"]
    assert log.read_text().endswith("Stopped.\n")


@contextmanager
def own_page(log):
    """The private server's API, at the address and with the password that the command names."""
    said = eventually(
        lambda: re.search(r"page: (\S+) \(its password is in (.*)\)", log.read_text())
    )
    password = tuple(Path(said[2]).read_text().strip().split(":"))
    with httpx.Client(base_url=said[1], auth=password, timeout=120, trust_env=False) as client:
        yield client


def states_of(page, what):
    answer = page.post(f"/api/{what}/filter", json={})
    return {run["name"]: run["state_name"] for run in answer.json()} if answer.is_success else {}


@posix
def test_schedule_with_its_own_server_catches_up_runs_on_time_and_keeps_its_records(tmp_path):
    site, log, port = make_site(tmp_path / "site #1", DATA).folder, tmp_path / "log", free_port()
    words = ("schedule", site, "--cron", "* * * * *", "--prefect-port", port)
    with running("plantwatch.app", *words, env=environment(tmp_path), log=log) as schedule:
        # The first run is made at the start, and the second when it is due.
        eventually(lambda: log.read_text().count("Running.") == 2 or schedule.poll() is not None)
        children = eventually(lambda: len(found := descendants(schedule)) == 2 and found)
        schedule.send_signal(signal.SIGTERM)
        assert schedule.wait(120) == 0

    said = log.read_text()
    assert "one starts now" in said and "site #1: 72 rows scored" in said
    assert said.endswith("Running.\nStopped.\n") and "Traceback" not in said
    assert f"Prefect's page: http://127.0.0.1:{port}/" in said
    assert not any(map(is_alive, children)) and not list((tmp_path / "tmp").iterdir())

    words = ("schedule", site, "--cron", "0 0 29 2 *", "--prefect-port", 0)
    with (
        running("plantwatch.app", *words, env=environment(tmp_path), log=log),
        own_page(log) as page,
    ):
        assert sorted(states_of(page, "flow_runs").values()) == ["Completed", "Crashed"]
        tasks = states_of(page, "task_runs")
        assert (tasks["train: unit"], tasks["publish gate"]) == ("Completed", "Passed")
        assert page.post("/api/flow_runs/filter", auth=None).status_code == 401
        first = page.get("/", headers={"Accept": "text/html"}, follow_redirects=True)
        assert "<title>Prefect" in first.text
        assert first.headers["Content-Security-Policy"].startswith("default-src 'self'")

        from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

        password = (site / ".plantwatch/prefect-schedule/password").read_text().strip()
        own = {PREFECT_API_URL: f"{page.base_url}api", PREFECT_API_AUTH_STRING: password}
        with temporary_settings(own):
            remove_task_runs(before=datetime.now(UTC) - timedelta(days=1))
            assert states_of(page, "task_runs") == tasks
            remove_task_runs(before=datetime.now(UTC))
        assert states_of(page, "task_runs") == {}


def test_a_run_that_waits_for_the_server_is_told_once(tmp_path):
    client = Mock(**{"read_deployment.side_effect": httpx.ConnectError("refused")})
    with listening(Webhook) as hook:
        site = make_site(
            tmp_path, DATA, f'{MONITOR}[notifications]\nurls = "json://{hook.address}"'
        )
        scheduler = Scheduler(client, str(tmp_path), site, "0 0 29 2 *", is_in_fleet=False)
        scheduler.deployment = uuid4()
        scheduler.attend()
        assert not hook.received
        for _ in range(2):
            scheduler.owed = datetime.now(UTC) - timedelta(minutes=2)
            scheduler.attend()
    (message,) = hook.received
    assert "the Prefect server does not answer" in message["message"]
