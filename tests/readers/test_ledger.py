"""Units, wherever people write them. Each right value is worked out by hand."""

import json

import openpyxl
import pytest

import pyomo_rce as rce


@pytest.fixture
def read(write):
    def network(links, demands=None, **keywords):
        second = demands and write(demands, "demands.csv")
        return rce.read_network(write(links, "links.csv"), demands=second, **keywords)

    return network


@pytest.mark.parametrize(
    ("capacity", "demand", "value"),
    [
        ("capacity (Gbps)", "demand (Mbps)", 4),
        ("Capacity [Gbit/s]", "Traffic in Mb/s", 4),
        ("capacity_gbps", "demand_mbps", 4),
        ("capacityGbps", "demandMbps", 4),
        ("Capacity, Gb/s", "demand (kbit/s)", 0.004),
        ("capacity (Gbps)", "demand (MB/s)", 32),
        ("capacity (Tbps)", "demand (GB/h)", 4000 * 8 / 3600 / 1000),
        ("capacity (100G)", "demand (100G)", 4000),
        ("capacity (MW)", "load (kW)", 4),
        ("capacity (MVA)", "load (GW)", 4e6),
        ("capacity (MW)", "demand (MWh/day)", 4000 / 24),
        ("capacity (t/day)", "demand (kg/h)", 96),
        ("capacity (kt/year)", "demand (t)", 4),
        ("capacity (veh/h)", "demand (trips)", 4000),
        ("capacity (veh/h)", "demand (1000 veh/h)", 4e6),
        ("capacity (m³/h)", "demand (l/s)", 14400),
        ("capacity (Gbps)", "demand", 4000),
        ("capacity", "demand (Mbps)", 4000),
        ("capacity (2024)", "demand (2030)", 4000),
        ("capacity (Gbps, installed)", "demand (peak, Mbps)", 4),
    ],
)
def test_demands_take_the_unit_of_the_capacities(read, capacity, demand, value):
    graph = read(f'from,to,"{capacity}"\nA,B,10\n', f'node,"{demand}"\nB,4000\n')
    assert graph.edges["A", "B"]["capacity"] == 10
    assert graph.nodes["B"]["demand"] == pytest.approx(value)


@pytest.mark.parametrize(
    "demands",
    [
        "from,to,demand\nA,B,4000 Mbps\nB,A,0.5Gbps\n",
        "from,to,demand\n,,Mbps\nA,B,4000\nB,A,500\n",
        "from;to;demand\n-;-;[Mbit/s]\nA;B;4000\nB;A;500,0\n",
        "from;to;demand\nA;B;4 000 Mbps\nB;A;0,5 Gbps\n",
        "Traffic in Mbps,,\nfrom,to,demand\nA,B,4000\nB,A,500\n",
        "Mbps,A,B\nA,0,4000\nB,500,0\n",
        "Busy hour (Mbit/s),,\n,A,B\nA,0,4000\nB,500,0\n",
        ",A,B\nA,-,4G\nB,500 Mbps,-\n",
        "from,to,2030 (Mbps),2035 (Gbps)\nA,B,4000,8\nB,A,500,1\n",
        "from,to,2030,2035\n,,Mbps,Mbps\nA,B,4000,8000\nB,A,500,1000\n",
    ],
)
def test_layouts(read, demands):
    graph = read("from,to,capacity (Gbps)\nA,B,10\n", demands)
    assert graph.graph["demands"] == {("A", "B"): 4, ("B", "A"): 0.5}
    assert graph.graph["units"] == {
        "flow": "Gbps",
        "converted_from": graph.graph["units"]["converted_from"],
    }
    assert "converted to Gbps" in " ".join(graph.graph["assumptions"])
    assert all(own["A", "B"] in (1, 2) for own in graph.graph.get("growth", {}).values())


@pytest.mark.parametrize(
    "history",
    [
        "time,A->B (Mbps),B->A (Gbps)\n1,4000,1\n2,5000,2\n",
        "time,A->B,B->A\n,Mbps,Mbps\n1,4000,1000\n2,5000,2000\n",
        "Measured in Mbps,,\ntime,A->B,B->A\n1,4000,1000\n2,5000,2000\n",
        "time,from,to,traffic (Mbps)\n1,A,B,4000\n1,B,A,1000\n2,A,B,5000\n2,B,A,2000\n",
    ],
)
def test_later_files_take_the_graphs_units(read, write, history):
    graph = read("from,to,capacity (Gbps)\nA,B,10\n")
    assert rce.read_history(write(history), nodes=graph).to_numpy().tolist() == [[4, 1], [5, 2]]
    ranges = write("node,low (Mbps),high (Gbps)\nB,500,2\n")
    assert rce.read_ranges(ranges, nodes=graph) == {"B": (0.5, 2)}
    assert rce.read_demands(write("node,demand (Mbps)\nB,500\n")) == {"B": 500}


@pytest.mark.parametrize(
    ("headings", "cells", "name", "value"),
    [
        ("length (km),cost (per km)", "10,2", "weight", 20),
        ("Length km,Cost/km", "10,2", "weight", 20),
        ("cost_per_km,length_m", "2,500", "weight", 1),
        ("length (miles),upgrade cost (EUR/km)", "10,2", "expansion_cost", 32.18688),
        ("length,setup cost per km (kEUR)", "10,2", "fixed_cost", 20),
        ("length (km),upgrade cost (€/Mbps/km)", "10,2", "expansion_cost", 20000),
        ("length (km),upgrade cost (EUR per 100 Gbps per km)", "10,2", "expansion_cost", 0.2),
        ("length (km),cost (per km)", "10,$2", "weight", 20),
        ("length,cost", "10 km,2 €/km", "weight", 20),
        ("length (km),cost (2024 prices; EUR/km)", "10,2", "weight", 20),
        ("cost (EUR),upgrade cost (kEUR)", "1,2", "expansion_cost", 2000),
        ("cost (EUR),upgrade cost (M€)", "1,2", "expansion_cost", 2e6),
        ("cost,upgrade cost", "$1,$2.5k", "expansion_cost", 2500),
        ("cost (USD),upgrade cost", '1,"$1,200.50"', "expansion_cost", 1200.5),
        ("cost (EUR/Gbps/year),upgrade cost (EUR/Gbps/month)", "1,2", "expansion_cost", 24),
        ("length (km),upgrade cost (EUR/route-km)", "10,2", "expansion_cost", 20),
        ("cost (EUR),upgrade cost (Mio. EUR)", "1,2", "expansion_cost", 2e6),
        ("cost (EUR),upgrade cost (TEUR)", "1,2", "expansion_cost", 2000),
        ("cost,upgrade cost", "2.5k,800", "expansion_cost", 800),
        ("cost,upgrade cost", "2.5k,800", "weight", 2500),
        ("lanes,length (km),upgrade cost (EUR/lane-km)", "2,3,1000", "expansion_cost", 3000 / 5),
        ("cost (ms),length (km)", "3,2", "weight", 3),
        ("weight (km),length (m)", "3,2", "weight", 3),
        ("length (km),modules (per km)", "10,100G:3 400:5", "modules", [(100, 30), (400, 50)]),
    ],
)
def test_costs(read, headings, cells, name, value):
    link = read(f"from,to,capacity (Gbps),{headings}\nA,B,10,{cells}\n").edges["A", "B"]
    assert link[name] == (value if name == "modules" else pytest.approx(value))


def test_energy_is_priced_for_the_time_that_capacity_is(read):
    links = "from,to,capacity (GW),upgrade cost (EUR/MW/year),cost (EUR/MWh)\nA,B,1,5,2\n"
    link = read(links).edges["A", "B"]
    assert (link["expansion_cost"], link["weight"]) == pytest.approx((5000, 2 * 1000 * 8760))


@pytest.mark.parametrize("heading", ["capacity per lane", "capacity (veh/h/lane)", "cap (vphpl)"])
def test_lanes(read, heading):
    assert read(f"from,to,{heading},lanes\nA,B,900,2\n").edges["A", "B"]["capacity"] == 1800


def test_lanes_count_only_if_the_heading_says_so(read):
    with pytest.warns(rce.RCEWarning, match="capacity per lane"):
        assert read("from,to,capacity,lanes\nA,B,900,two\n").edges["A", "B"]["capacity"] == 900


@pytest.mark.parametrize(
    ("links", "demands", "words"),
    [
        ("capacity (Gbps)\nA,B,1", "demand (MW)", ["capacity (Gbps)", "demand (MW)"]),
        ("capacity (Gbps)\nA,B,1", "demand (GB)", ["capacity (Gbps)", "demand (GB)"]),
        ("capacity (MW)\nA,B,1", "demand (MWh)", ["capacity (MW)", "demand (MWh)"]),
        ("capacity (trucks)\nA,B,1", "demand (pallets)", ["(trucks)", "(pallets)"]),
        ("capacity\nA,B,1 Gbps\nB,C,5 Mbps", "demand", ["'demand'", "Gbps", "Mbps"]),
        ("capacity\nA,B,1 Gbps\nB,C,5\nC,D,5 Mbps", "demand (Gbps)", ["'capacity'", "without"]),
        ("capacity,cost (EUR/Gbps)\nA,B,1,1", "demand (Mbps)", ["'capacity'", "(Mbps)"]),
        ("cost (EUR),upgrade cost (USD)\nA,B,1,1", "demand", ["cost (EUR)", "cost (USD)"]),
        ("cost,upgrade cost\nA,B,£1,€1", "demand", ["'cost'", "'upgrade cost'"]),
        ("capacity (Gbps),cost (EUR/MW)\nA,B,1,1", "demand", ["(Gbps)", "(EUR/MW)"]),
        ("capacity\nA,B,100M\nB,C,10G", "demand", ["(M)", "(G)", "Mbps"]),
        ("cost (EUR/km)\nA,B,1", "demand", ["cost (EUR/km)", "length"]),
        ("length,cost (groats per km)\nA,B,1,1", "demand", ["groats", "not known"]),
        ("capacity per lane\nA,B,1", "demand", ["capacity per lane", "lanes"]),
        ("capacity\nA,B,$5", "demand", ["a number for capacity", "$5"]),
    ],
)
def test_what_cannot_be_reconciled(read, links, demands, words):
    with pytest.raises(rce.FileError) as caught:
        read(f"from,to,{links}\n", f"node,{demands}\nB,4\n")
    assert all(word in str(caught.value) for word in words), caught.value


def test_an_unknown_unit_beside_another_is_pointed_out(read):
    with pytest.warns(rce.RCEWarning, match=r"firkins.*\(Gbps\).*plain numbers"):
        read("from,to,capacity (Gbps)\nA,B,1\n", "node,demand (firkins)\nB,4\n")


def test_an_unknown_unit_of_cost_is_pointed_out(read):
    with pytest.warns(rce.RCEWarning, match="'groats/Gbps'.*not known"):
        read("from,to,cost (groats/Gbps)\nA,B,1\n")


@pytest.mark.parametrize(
    ("links", "capacities"),
    [
        ("from,to,capacity\nA,B,10G\nB,C,100M\nC,D,1.6T\n", [10, 0.1, 1600]),
        ("from,to,capacity\nA,B,5M\nB,C,300\n", [5e6, 300]),
        ("from,to,capacity,unit\nA,B,10,Gbps\nB,C,500,Mbps\n", [10, 0.5]),
        ("Capacities in Mbps,,\nfrom,to,capacity\nA,B,10\nB,C,1 Gbps\n", [10, 1000]),
        ("bus0,bus1,s_nom\nA,B,10\nB,C,1 GW\n", [10, 1000]),
    ],
)
def test_capacities(read, links, capacities):
    assert [size for *_, size in read(links).edges(data="capacity")] == capacities


def test_a_workbooks_number_formats(workbook):
    path = workbook(
        links=[["from", "to", "capacity", "cost"], ["A", "B", 10, 1], ["B", "C", 500, 2]]
    )
    book = openpyxl.load_workbook(path)
    forms = {
        "C2": '0 "Gbps"',
        "C3": "0\\ \\M\\b\\p\\s",
        "D2": "#,##0.00 [$€-407]",
        "D3": '0.0,"k€"',
    }
    for place, form in forms.items():
        book["links"][place].number_format = form
    book.save(path)
    graph = rce.read_network(path)
    assert graph.edges["B", "C"] == {"capacity": 0.5, "weight": 2}
    assert graph.graph["units"]["money"] == "EUR"


def test_attributes_and_sheets(read, workbook):
    nodes = [{"id": "A"}, {"id": "B", "demand_mbps": 500}]
    link = {"source": "A", "target": "B", "cost_per_km": 2, "length": "3 km", "capacity": "1 Gbps"}
    book = workbook(
        nodes=[["node", "demand (Mbps)"], ["A", 0], ["B", 500]],
        links=[
            ["from", "to", "capacity", "cost", "length"],
            [None, None, "Gbps", "per km", "km"],
            ["A", "B", 1, 2, 3],
        ],
    )
    for graph in (read(json.dumps({"nodes": nodes, "edges": [link]})), rce.read_network(book)):
        assert graph.edges["A", "B"] == {"capacity": 1, "weight": 6, "length": 3}
        assert graph.nodes["B"]["demand"] == 0.5
