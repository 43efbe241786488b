import ast
from pathlib import Path

import pyomo_rce

PACKAGE = Path(pyomo_rce.__file__).parent
# These hold a back end's own options, by the back end's names.
EXEMPT = {"_tolerances.py", "clarabel.py", "ipopt.py", "ipopt_call.py"}


def test_every_small_number_is_named_in_one_place():
    found = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        if path.name not in EXEMPT
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and type(node.value) is float and 0 < node.value < 1e-4
    ]
    assert not found
