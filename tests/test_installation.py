"""Installed outside the checkout, from a wheel or a git URL, the package does its main job."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **keywords):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_main_job_after_installing(source, tmp_path):
    copy, target = tmp_path / "copy", tmp_path / "installed"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "pyomo_rce", copy / "pyomo_rce", ignore=ignored)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    # The dependencies and the build back end come from this environment, so nothing is fetched.
    pip, offline = (
        (sys.executable, "-m", "pip"),
        ("--no-deps", "--no-build-isolation", "--no-index"),
    )
    if source == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, copy)
        package = next(tmp_path.glob("*.whl"))
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for step in (("init",), ("add", "."), (*identity, "commit", "--no-gpg-sign", "-m", "copy")):
            run("git", *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(*pip, "install", *offline, "--target", target, package)
    shutil.rmtree(copy)

    place = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    where = run(sys.executable, "-c", "import pyomo_rce; print(pyomo_rce.__file__)", **place)
    assert Path(where.strip()).is_relative_to(target)
    assert (target / "pyomo_rce" / "py.typed").exists()
    job = ("solve", "topohub:sndlib/norway", "--json", "--report", "plan.html")
    answer = json.loads(run(target / "bin" / "pyomo-rce", *job, **place))
    assert answer["status"] == "optimal" and answer["expansion"]
    assert "<svg" in (tmp_path / "plan.html").read_text()
