import re
import subprocess
import sys
from pathlib import Path


def test_a_warning_is_one_plain_line(cli):
    Path("loop.csv").write_text("from,to,cost\nOslo,Bergen,1\nOslo,Oslo,1\n")
    Path("need.csv").write_text("node,demand\nBergen,3\n")
    run = cli("solve loop.csv --demands need.csv --source Oslo")
    assert re.fullmatch(r"pyomo-rce: warning: loop.csv: self-loops .*\n", run.err)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pyomo_rce", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--deviation" in done.stdout and "argparse" in imported
    assert not imported & {"scipy", "pandas", "networkx", "matplotlib", "highspy"}
