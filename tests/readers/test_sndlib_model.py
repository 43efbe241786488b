import re
from pathlib import Path

import pytest

from pyomo_rce._errors import FileError
from pyomo_rce._readers.sndlib_model import read_sndlib_model

MODEL = Path(__file__).parent / "ring_model.txt"


def test_xml_agrees_with_native(write):
    native = MODEL
    elements = "".join(
        f"<{key.title().replace('_', '')}>{value}</{key.title().replace('_', '')}>"
        for key, value in re.findall(r"(\w+) = (\w+)", native.read_text())
    )
    xml = write(f'<?xml version="1.0"?>\n<model xmlns="urn:model">{elements}</model>')
    assert read_sndlib_model(xml) == read_sndlib_model(native)
    assert read_sndlib_model(xml).link_model == "undirected"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("= CONTINUOUS", "= SINGLE_PATH", "ROUTING_MODEL = SINGLE_PATH is not modelled"),
        ("NO_SURVIVABILITY", "SHARED_PATH_PROTECTION", "SHARED_PATH_PROTECTION is not modelled"),
        ("LINK_MODEL = UNDIRECTED", "LINK_MODEL = DIRECTED", "undirected demands need"),
        ("FIXED_CHARGE_MODEL = NO", "", "expected FIXED_CHARGE_MODEL"),
        ("FIXED_CHARGE_MODEL", "CHARGE_MODEL", "CHARGE_MODEL"),
        ("NODE_MODEL = NO_NODE_HARDWARE", "LINK_MODEL = DIRECTED", "LINK_MODEL once"),
        ("type: model", "type: network", "line of an SNDlib model"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(write, old, new, cause):
    with pytest.raises(FileError, match=cause):
        read_sndlib_model(write(MODEL.read_text().replace(old, new)))
