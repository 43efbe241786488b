from datetime import datetime

import pandas as pd
import pytest

from pyomo_rce._errors import FileError, RCEWarning
from pyomo_rce._readers.history import read_history, read_observations

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce._errors.RCEWarning")

FIRST, SECOND = datetime(2024, 3, 2, 9), datetime(2024, 3, 14, 13)
PAIRS = {("A", "B"): {FIRST: 1.5, SECOND: 3}, ("B", "A"): {FIRST: 0, SECOND: 4}}
WIDE = "time,A->B,B->A\n2024-03-14 13:00,3,4\n2024-03-02 09:00,1.5,0\n"


def sndlib_matrix(time, **demands):
    rows = "".join(
        f"<demand id='{pair}'><source>{pair[0]}</source><target>{pair[1]}</target>"
        f"<demandValue> {value} </demandValue></demand>"
        for pair, value in demands.items()
    )
    return f"<network><meta><time>{time}</time></meta><demands>{rows}</demands></network>"


@pytest.mark.parametrize("read", [read_history, read_observations])
@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "Traffic, measured\nDate,2024-04-01\n" + WIDE,
        "time;A_B;B-A\n14.03.2024 13:00;3;4\n02.03.2024 09:00;1,5;0\n",
        "date,time,A->B,B->A\n3/14/2024,1:00 PM,3,4\n3/2/2024,9:00 AM,1.5,0\n",
        ",A→B,B→A\n14 Mar 2024 13:00,3,4\n2 Mar 2024 9:00,1.5,0\n",
        "time,from,to,value\n20240314-1300,A,B,3\n20240302-0900,A,B,1.5\n20240314-1300,B,A,4\n",
    ],
)
def test_layouts_agree_and_are_in_time_order(write, read, text):
    history = read(write(text), nodes="AB")
    assert history.to_dict() == PAIRS
    assert list(history.index) == [FIRST, SECOND]


def test_history_written_by_pandas(write, tmp_path):
    history = read_history(write(WIDE))
    history.to_csv(tmp_path / "again.csv")
    pd.testing.assert_frame_equal(read_history(tmp_path / "again.csv"), history)


def test_workbook(workbook):
    path = workbook(Week=[["Time", "A->B", "B->A"], [SECOND, 3, 4], [FIRST, 1.5, 0]])
    assert read_history(path).to_dict() == PAIRS


def test_numbered_nodes_without_times(write):
    history = read_history(write("1,2,4\n5,6,7\n8,9,10\n"), nodes=[1, 2, 3, 4])
    assert history.to_dict("list") == {1: [5, 8], 2: [6, 9], 4: [7, 10]}


def test_labels_that_are_not_times_keep_their_order(write):
    with pytest.warns(RCEWarning, match="order is kept"):
        history = read_history(write("scenario,A,B\nwinter,1,2\nsummer,3,4\n"))
    assert list(history.index) == ["winter", "summer"]


@pytest.mark.parametrize("cells", [",", "0,0", "5,n/a"])
def test_empty_or_incomplete_row_is_missing_data(write, cells):
    with pytest.warns(RCEWarning, match="1 of 3 observations.*2024-03-05"):
        assert read_history(write(f"{WIDE}2024-03-05,{cells}\n")).to_dict() == PAIRS


def test_folder_of_sndlib_matrices(write, tmp_path):
    write(sndlib_matrix("20240314-1300", AB=3, BA=4), "a.xml")
    write(sndlib_matrix("20240302-0900", AB=1.5), "b.xml")
    write(sndlib_matrix("20240305-0000"), "c.xml")
    with pytest.warns(RCEWarning, match="missing data: 2024-03-05"):
        assert read_history(tmp_path).to_dict() == PAIRS
    with pytest.raises(FileError, match=r"a\.xml, line 1: expected a node"):
        read_history(tmp_path, nodes="AC")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("node,demand\nA,5\nB,0\n", {"A": [5], "B": [0]}),
        (",A,B\nA,0,0\nB,0,0\n", {("A", "B"): [0], ("B", "A"): [0]}),
        ('{"A": 5}', {"A": [5]}),
    ],
)
def test_one_set_of_demands_is_one_observation(write, text, expected):
    assert read_observations(write(text), nodes="AB").to_dict("list") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,A\n01/02/2024,1\n01/03/2024,2\n", "line 2: .*day first or month first"),
        ("time,A\n2024-01-01,1\n2024-01-01,2\n", "line 3: expected each time once"),
        ("time,A\n2024-01-01,1\n2024-02-30,2\n", "line 3: expected a time"),
        (",A,B\nA,0,1\nB,2,0\n", "line 1: expected a history, found one matrix"),
        ("time,A,B\n1,1,\n2,2,\n", "line 1: expected numbers in the column 'B'"),
        ("time,A,C\n1,1,2\n", "line 1: expected a node of the network"),
        ("time,A,A->B\n1,1,2\n", "line 1: expected columns that are all nodes or all pairs"),
        ("time,A->B\n1,5\n2,-1\n", "line 3: expected zero or more"),
        ("0 1 2 0\n0 1 2\n0 1 2 0\n", "line 2: .*2 × 2 numbers"),
    ],
)
def test_broken_histories(write, text, message):
    with pytest.raises(FileError, match=message):
        read_history(write(text), nodes="AB")


def test_abilene_week(public_data):
    with pytest.warns(RCEWarning, match="from a node to itself"):
        history = read_history(public_data / "abilene" / "AbileneTM.gz", nodes=range(12))
    assert history.shape == (2016, 132)
    assert (history[0, 1][0], history[1, 0][0]) == (195828, 166931)
