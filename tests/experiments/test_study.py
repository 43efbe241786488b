"""The command, on real processes and a real cluster."""

import json
import shutil
import subprocess
import sys
import threading
import time

import pytest

from pyomo_rce._cli.main import main

GRID = [
    *("--networks", "topohub:topozoo/Sprint", "--models", "main", "modular"),
    *("--budgets", "1000", "--instances", "2", "--samples", "50"),
    *("--deviations", "0.05", "0.15"),
]
CASES = 8


def experiment(folder, *more):
    return main(["experiment", str(folder), *GRID, *more])


def finished(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("cases/*.json")}


def results(folder):
    files = [*folder.glob("experiment?.csv"), *folder.glob("tables/*"), folder / "summary.md"]
    return {path.name: path.read_text() for path in files}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    assert experiment(folder, "--workers", "2") == 0
    return folder


@pytest.fixture(autouse=True)
def without_plots(monkeypatch):
    """They are slow to draw, and the reference run has them."""
    monkeypatch.setattr("pyomo_rce._experiments.outputs.charts", lambda results: [])


def test_a_run_writes_every_output(reference):
    written = results(reference)
    assert len(written["experiment1.csv"].splitlines()) == 1 + CASES
    assert len(written["experiment2.csv"].splitlines()) == 1 + 3 * CASES // 2
    assert f"{CASES} of {CASES} cases" in written["summary.md"]
    text = (reference / "tables.txt").read_text()
    assert all(f"(Table 5.{number})" in text for number in (2, 3, 4, 5, 6, 8, 11))
    assert [path.read_bytes()[1:4] for path in reference.glob("plots/*")] == [b"PNG"] * 4


def test_a_killed_run_goes_on_and_its_workers_end(reference, tmp_path, capsys):
    psutil = pytest.importorskip("psutil")
    script = "import sys; from pyomo_rce._cli.main import main; main(sys.argv[1:])"
    command = [sys.executable, "-c", script, "experiment", tmp_path, *GRID, "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        try:
            wait_for(lambda: len(finished(tmp_path)) >= 2)
            children = psutil.Process(run.pid).children()
        finally:
            run.kill()

    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert children
    wait_for(lambda: all(map(has_ended, children)))
    kept = finished(tmp_path)
    assert len(kept) < CASES
    damaged, _ = kept.popitem()
    (tmp_path / "cases" / damaged).write_text('{"sta')
    assert experiment(tmp_path, "--workers", "1") == 0
    assert f"{len(kept)}/{CASES}" in capsys.readouterr().err
    assert kept.items() <= finished(tmp_path).items()
    assert results(tmp_path) == results(reference)


def test_a_cluster_that_loses_a_worker_gives_the_same_results(reference, tmp_path):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, silence_logs=50, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = cluster.workers[0]
        address, process, held = victim.worker_address, psutil.Process(victim.pid), []

        def lose_a_worker():
            wait_for(lambda: finished(tmp_path))
            wait_for(lambda: held.extend(client.processing()[address]) or held)
            process.kill()

        saboteur = threading.Thread(target=lose_a_worker, daemon=True)
        saboteur.start()
        assert experiment(tmp_path, "--scheduler", cluster.scheduler_address) == 0
        saboteur.join()
        assert held
        assert address not in client.scheduler_info()["workers"]
    assert results(tmp_path) == results(reference)


def test_an_unsolved_case_is_kept_until_it_is_retried(reference, tmp_path, capsys):
    folder = shutil.copytree(reference, tmp_path / "copy")
    path = next(folder.glob("cases/*.json"))
    path.write_text(json.dumps({**json.loads(path.read_text()), "status": "time_limit"}))
    assert experiment(folder) == 1
    assert "1 out of time" in capsys.readouterr().out
    assert experiment(folder, "--retry") == 0
    assert results(folder) == results(reference)


def test_a_folder_of_other_settings_or_other_files_is_refused(reference, tmp_path, capsys):
    before = finished(reference)
    assert experiment(reference, "--seed", "1", "--samples", "9") == 2
    assert "other samples, seed" in capsys.readouterr().err
    assert finished(reference) == before
    (tmp_path / "summary.md").write_text("mine")
    assert experiment(tmp_path) == 2
    assert experiment(tmp_path / "summary.md") == 2
    assert (tmp_path / "summary.md").read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--deviations", "15"], "such as 0.15"),
        (["--budgets", "5", "5"], "each one once"),
        (["--models", "linear"], "no model linear"),
        (["--instances", "0"], "instances is 0"),
        (["--workers", "0"], "workers is 0"),
        (["--networks", "absent.gml"], "absent.gml"),
    ],
)
def test_bad_settings_leave_no_folder(tmp_path, capsys, flags, message):
    assert experiment(tmp_path / "study", *flags) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "study").exists()
