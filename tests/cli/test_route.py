from pathlib import Path

import openpyxl
import pytest

SOLVE = "solve links.csv --demands demands.csv --source Oslo --deviation 0.2 --save plan.json"


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def test_the_worked_example_s_flows(cli):
    cli("solve example.json --save plan.json --json")
    write("day.csv", "node,demand\n1,677\n2,259\n4,891\n")
    found = cli("route plan.json day.csv --json").json
    flows = {(arc["from"], arc["to"]): arc["flow"] for arc in found["flows"] if arc["flow"] > 1e-6}
    assert flows == pytest.approx({(1, 2): 259, (3, 1): 936, (3, 4): 891})
    assert found["cost"] == pytest.approx(199_690) and found["in_set"] and found["by_rule"]


def test_an_overload_is_status_1_and_names_the_arc(cli):
    cli("solve example.json --save plan.json --json")
    write("day.csv", "node,demand\n1,1100\n2,0\n4,0\n")
    run = cli("route plan.json day.csv")
    assert (run.status, run.fact("Carried")) == (1, "no, by any routing")
    assert run.fact("3 -> 1").split()[:4] == ["1,100", "1,039.5", "106%", "60.5"]


def test_unknown_and_absent_demands_do_not_pass_silently(cli):
    cli("solve example.json --save plan.json --json")
    write("extra.csv", "node,demand\n1,677\n2,259\n4,891\n5,1\n")
    extra = cli("route plan.json extra.csv")
    assert extra.status == 2 and "no demand for 5" in extra.err
    write("short.csv", "node,demand\n1,677\n4,891\n5,0\n")
    short = cli("route plan.json short.csv")
    assert short.status == 0 and "No value is given for 2" in short.err


def test_a_formula_stays_text_in_every_table(cli, rows):
    write("days.csv", "time,Bergen,Tromsø,=SUM(A1)\n=NOW(),30,28,9\n@later,30,28,9\n")
    cli(SOLVE + " --csv plan.csv")
    cli("route plan.json demands.csv --csv flows.csv")
    cli("route plan.json days.csv --csv replay.csv --summary-csv times.csv")
    for name in ("plan.csv", "flows.csv", "replay.csv", "times.csv"):
        cells = {cell for row in rows(name) for cell in row.values()}
        assert ("'=NOW()" if name == "times.csv" else "'=SUM(A1)") in cells
        assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_parallel_links_keep_their_keys(cli, rows):
    write("twin.csv", "from,to,capacity,cost,upgrade cost\na,b,4,1,1\na,b,4,2,50\n")
    write("need.csv", "node,demand\nb,10\n")
    line = "solve twin.csv --demands need.csv --source a --directed --save plan.json --csv plan.csv"
    found = cli(line + " --deviation 0.2 --budget 4 --json").json
    assert found["expansion"] == [{"from": "a", "to": "b", "key": 0, "added": pytest.approx(4)}]
    assert [row["key"] for row in rows("plan.csv")] == ["0", "1"]
    assert cli("route plan.json need.csv").fact("a -> b (0)").split()[1] == "8"


def test_a_whole_job_from_a_workbook(cli, rows):
    book = openpyxl.Workbook()
    sheets = {
        "links": [
            ["Site A to site B"],
            ["From", "To", "Capacity", "Cost", "Upgrade cost"],
            ["Oslo", "Bergen", 10, 0, 3],
            ["Bergen", "Bodø", 10, 0, 5],
        ],
        "demands": [["From", "To", "Demand"], ["Oslo", "Bodø", 20], ["Bodø", "Bergen", 10]],
    }
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save("network.xlsx")
    line = "solve network.xlsx --link-model undirected --deviation 0.5 --gamma 1 --one-sided"
    solved = cli(line + " --save plan.json --report plan.html --csv plan.csv")
    assert solved.fact("Guaranteed cost") == str(3 * (30 - 10) + 5 * (30 + 10 - 10))
    assert [float(row["added"]) for row in rows("plan.csv")] == pytest.approx([20, 30])
    assert "Bodø" in Path("plan.html").read_text(encoding="utf-8")

    Path("network.xlsx").unlink()
    write("week.csv", "time,Oslo->Bodø,Bodø->Bergen\n1,25,12\n2,5,30\n3,30,15\n4,0,0\n")
    replayed = cli("route plan.json week.csv --summary-csv times.csv")
    assert replayed.status == 1 and "missing data" in replayed.err
    assert replayed.fact("Carried") == "2 (66.7%)"
    assert [float(row["overload"]) for row in rows("times.csv")] == pytest.approx([0, 0, 5])


@pytest.mark.parametrize("kind", ["box", "budget", "hull"])
def test_a_plan_fitted_to_a_history_carries_it(cli, kind):
    line = f"solve links.csv --source Oslo --history history.csv --set {kind} --coverage 1"
    assert "coverage 100.0% of 25" in cli(line + " --save plan.json").fact("Uncertainty")
    found = cli("route plan.json history.csv --json").json
    assert found["in_set"] == found["by_rule"] == found["observations"] == 100


def test_rerouting_takes_the_cheapest_flows(cli):
    cli("solve example.json --method rc --save plan.json --json")
    write("day.csv", "node,demand\n1,677\n2,259\n4,891\n")
    assert cli("route plan.json day.csv --json").json["cost"] > 210_000
    assert cli("route plan.json day.csv --reroute --json").json["cost"] == pytest.approx(199_690)


def test_bare_matrices_follow_the_nodes_numbers_not_the_order_of_the_links(cli):
    write("line.csv", "from,to,cost\n3,1,10\n1,2,1\n")
    write("bare.txt", "0 5 0 0 0 0 0 0 0\n" * 4)
    run = cli("solve line.csv --history bare.txt --coverage 1 --json")
    assert run.json["objective"] == pytest.approx(5) and "warning" not in run.err
    write("line.csv", "from,to,cost\nc,a,10\na,b,1\n")
    assert "in the order c, a, b" in cli("solve line.csv --history bare.txt --coverage 1").err
