import base64
import hashlib
import math
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from made_up import made_up, renamed, without
from wsn_localization.core.model import take
from wsn_localization.report.page import render_page
from wsn_localization.report.scores import score


class Page(HTMLParser):
    """A rendered page: its tags, its text by enclosing tag, and its table rows."""

    def __init__(self, solution, truth=None, title="Title", **options):
        super().__init__()
        self.tags, self.texts, self.rows = [], {}, []
        self.html = render_page(solution, truth, title=title, **options)
        self.feed(self.html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1][0], []).append(data)
            if self.tags[-1][0] == "td":
                self.rows[-1].append(data)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]

    def images(self):
        return [image["alt"] for image in self.all("img")]


def test_page_needs_no_other_file():
    page = Page(*made_up())
    addresses = [a[key] for _, a in page.tags for key in ("src", "href") if key in a]
    assert len(addresses) == 3
    assert all(address.startswith("data:image/png;base64,") for address in addresses)


def test_the_policy_admits_the_pages_own_script():
    page = Page(made_up()[0])
    (script,) = page.texts["script"]
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert f"script-src 'sha256-{digest}'" in page.all("meta")[1]["content"]


def test_truth_adds_the_score_and_its_charts():
    solution, truth = made_up()
    page = Page(solution, truth)
    assert page.images() == ["Error CDF", "Coverage", "Convergence"]
    assert score(solution.estimates, truth).summary() in page.html
    assert Page(solution).images() == ["Convergence"]


def test_no_rounds_means_no_convergence_chart():
    assert Page(replace(made_up()[0], method="central", steps=np.zeros(0))).images() == []


def test_stopping_early_is_said():
    solution, _ = made_up()
    assert "had not settled" in Page(replace(solution, settled=False)).html
    assert "had not settled" not in Page(solution).html


def test_ids_title_reasons_and_warnings_stay_text():
    markup = "\"'></text></title><script>&amp;"
    solution = without(made_up()[0], 4)
    plain = Page(solution, warnings=["careful"])
    names = [f"{markup}{index}" for index in range(5)]
    solution = replace(renamed(solution, *names), method=markup, reasons={names[4]: markup})
    page = Page(solution, title=markup, warnings=[markup])
    assert [tag for tag, _ in page.tags] == [tag for tag, _ in plain.tags]
    assert page.texts["title"] == page.texts["h1"] == page.texts["li"] == [markup]
    assert page.texts["text"] == names[:4]
    assert [names[4], markup] in page.rows


def test_a_title_from_an_undecodable_file_name_can_be_saved():
    assert b"<h1>caf?.csv" in Page(made_up()[0], title="caf\udce9.csv").html.encode()


def test_paths_of_both_directions_are_listed_under_one_link():
    solution, _ = made_up()
    paths = replace(
        take(solution.paths, [0, 0]),
        first=np.array([1, 0]),
        second=np.array([0, 1]),
        range=np.array([9.0, 7.0]),
        first_angle=np.radians([10, 30]),
        second_angle=np.radians([math.nan, 320]),
        accepted=np.array([False, True]),
        reflection=np.array([[math.nan, math.nan], [1, 2]]),
    )
    page = Page(replace(solution, paths=paths))
    assert len(page.all("details")) == 1
    assert page.rows[-2:] == [
        ["accepted", "7.00", "30.0", "-40.0", "1.00, 2.00"],
        ["rejected", "9.00", "–", "10.0"],
    ]


def test_the_worst_node_comes_first():
    solution, truth = made_up()
    solution.estimates.position[3] = truth.position[3] + (30, 40)
    first = Page(solution, truth).rows[1]
    assert (first[0], *first[-2:]) == ("s3", "50.000", "no")


def test_map_coordinates_stay_small_far_from_the_origin():
    solution, _ = made_up()
    solution.estimates.position[:] += 6e6
    solution.paths.reflection[:] += 6e6
    labels = Page(solution).all("text")
    assert len(labels) == 5
    assert all(0 < float(label["x"]) < 1000 and 0 < float(label["y"]) < 680 for label in labels)
    assert float(labels[0]["y"]) < float(labels[3]["y"]), "north is up"


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("lost", [range(1, 5), range(5)])
def test_a_network_with_nothing_localized_has_a_page(lost):
    solution, truth = made_up()
    solution = replace(without(solution, *lost), paths=take(solution.paths, []), steps=np.zeros(2))
    page = Page(solution, truth)
    assert ["s4", "no route to an anchor"] in page.rows
    assert "no localized node" in page.html
    assert not re.search(r"\bnan\b", re.sub(r'base64,[^"]*', "", page.html))


def test_a_thousand_nodes_are_all_there():
    solution, truth = made_up("random", nodes=1000)
    page = Page(solution, truth)
    verdicts = [row[0] for row in page.rows if row]
    assert len(page.texts["text"]) == 1000
    assert len(page.all("details")) == 4000
    assert verdicts.count("accepted") == solution.paths.accepted.sum()
    assert verdicts.count("rejected") == (~solution.paths.accepted).sum()


def test_a_hundred_thousand_nodes_give_a_bounded_page_that_says_what_it_leaves_out():
    solution, truth = made_up("random", nodes=100_000)
    html = render_page(without(solution, *range(90_000, 100_000)), truth, title="Large")
    assert len(html) < 8e6
    for total in ("10,000 nodes", "90,000 nodes", "400,000 links"):
        assert f"Showing the first 5,000 of {total}" in html
