"""The page in headless Chromium."""

import itertools
import re
import shutil

import networkx as nx
import numpy as np
import pytest

import pyomo_rce as rce
from tests.networks import kite, load_graph, network_model, thesis_model

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
BOXES = "all => all.map(k => k.getBBox()).map(k => [k.x, k.y, k.x + k.width, k.y + k.height])"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a report. It must fetch nothing but itself, and leave the console empty."""
    path, page = tmp_path / "plan.html", browser.new_page(offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))

    def visit(result, **keywords):
        rce.write_report(result, path, **keywords)
        page.goto(path.as_uri())
        return page

    yield visit
    page.close()
    assert (requests, complaints) == ([path.as_uri()], [])


def test_names_are_shown_as_text(visit, awkward, awkward_names):
    page = visit(awkward, compare={"<img src=y>": awkward}, notes=["<script>a</script>"])
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert set(awkward_names) <= set(page.locator("svg text").all_text_contents())
    assert "<script> → $x$" in page.locator("#build").inner_text()
    assert "<img src=y>" in page.locator("#comparison").inner_text()
    assert page.locator("#notes li").inner_text() == "<script>a</script>"
    assert page.title() == "Capacity plan for </title><script>$y^$"


def test_names_stay_text_under_the_pointer_and_when_zoomed(visit, awkward, awkward_names):
    page = visit(awkward)
    for node, name in zip(page.locator(".node").all(), awkward_names, strict=True):
        node.hover()
        assert page.locator(".details").inner_text().startswith(name)
    node.dblclick()
    assert name in page.locator("svg g text").all_text_contents()
    assert page.locator("img, .details *").count() == 0


def test_400_nodes_have_no_colliding_labels_at_any_zoom(visit):
    graph = rce.read_network("topohub:gabriel/400/0")
    graph = nx.relabel_nodes(graph, {node: f"WARMINSTER {at}" for at, node in enumerate(graph)})
    model = network_model(graph, rce.Box(0.1), source="WARMINSTER 0", demand=1, capacity=3)
    page, counts = visit(rce.solve(model, "nominal")), []
    for _ in range(3):
        boxes = np.array(page.locator("svg text:visible").evaluate_all(BOXES))
        overlaps = ((boxes[:, None, :2] < boxes[:, 2:]) & (boxes[:, None, 2:] > boxes[:, :2])).all(
            2
        )
        assert overlaps.sum() == len(boxes) > 10
        counts.append(len(boxes))
        page.get_by_label("Zoom in").click()
    page.get_by_text("All", exact=True).click()
    assert page.locator("svg text:visible").count() == counts[0]


def test_a_narrow_screen_needs_no_sideways_scrolling(visit, example):
    page = visit(example["aarc"], compare=example)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_200_nodes_are_legible_and_print_on_a_few_pages(visit):
    graph, places = load_graph("gabriel200-main"), rce.read_network("topohub:gabriel/200/0")
    for node in graph:
        graph.nodes[node]["pos"] = places.nodes[f"R{node}"]["pos"]
    page = visit(rce.solve(thesis_model(graph), "rc"))
    assert (page.locator(".node").count(), page.locator(".link").count()) == (200, 396)
    boxes = page.locator("svg text").evaluate_all(
        "texts => texts.map(text => text.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) > 10
    assert min(box["height"] for box in boxes) >= 10
    for a, b in itertools.combinations(boxes, 2):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
        assert min(across, down) < 1
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 3


def test_the_reader_picks_a_failure_and_sees_its_loads(visit):
    name = "</script><img src=x onerror='a'>\""
    failures = rce.Failures(links=True, groups={name: [("a", "b"), ("a", "c")]})
    m = kite("paths", failures=failures)
    page = visit(rce.solve(m), compare=rce.compare(m, ["unprotected"]))
    assert "Protection costs 482 (+100.0%)" in page.locator("#failures").inner_text()
    assert "Cuts off a → e" in page.locator("#failures").inner_text()
    assert f"group {name}" in page.locator("#build").inner_text()
    assert page.locator(".link.down").count() == 0
    page.select_option("select.failure", label=f"group {name}")
    assert sorted(page.locator(".link.down title").all_text_contents()) == [
        "a ↔ b: failed",
        "a ↔ c: failed",
    ]
    assert any(
        k.startswith("a ↔ d: load 52 ") for k in page.locator(".link title").all_text_contents()
    )
    assert "unused" in page.locator(".key").inner_text()
    # Routings tie, so the order of the links depends on the solver's version.
    assert "a ↔ d (+" in page.locator("output").inner_text().partition("Most traffic moves to")[2]
    page.select_option("select.failure", label="none")
    assert page.locator(".link.down, img").count() == 0
