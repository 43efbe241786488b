import pytest

from tests.differential import compare


@pytest.mark.parametrize("seed", range(85))
def test_routes_agree_with_vertex_enumeration_and_rsome(seed):
    assert compare(seed, with_rsome=seed % 4 == 0)["transformation"] == 2
