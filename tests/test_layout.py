from pathlib import Path

TESTS = Path(__file__).parent


def test_a_file_s_tests_are_found_by_its_name():
    """`whole` tries the product from end to end, and `released` holds it to earlier releases."""
    sources = (
        TESTS.parent / "pyomo_rce" / f"_{path.parent.name}" / path.stem.removeprefix("test_")
        for path in TESTS.glob("*/test_*.py")
        if path.parent.name not in ("whole", "released")
    )
    assert not [path for path in sources if not (path.is_dir() or path.with_suffix(".py").exists())]
