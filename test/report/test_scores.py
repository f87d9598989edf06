import math

import numpy as np
import pytest

from made_up import made_up
from wsn_localization.core.model import Truth
from wsn_localization.core.results import ANCHOR, LOCALIZED, UNLOCALIZED, Estimates
from wsn_localization.report.scores import score

NAN = math.nan


def estimates(*rows):
    """Each row is (id, status, position, covariance, heading, heading variance)."""
    ids, status, position, covariance, heading, variance = zip(*rows, strict=True)
    return Estimates(ids, status, *map(np.array, (position, heading, covariance, variance)))


def node(name, position, covariance=((1, 0), (0, 1)), heading=0.0, variance=0.0, status=LOCALIZED):
    return name, status, np.array(position, float), np.array(covariance, float), heading, variance


def truth(*rows):
    """Each row is (id, x, y, heading)."""
    numbers = np.array([row[1:] for row in rows], float).reshape(-1, 3)
    return Truth(tuple(row[0] for row in rows), numbers[:, :2], numbers[:, 2], np.zeros(len(rows)))


def test_only_localized_sensors_with_a_truth_are_scored():
    result = score(
        estimates(
            node("anchor", (9, 9), status=ANCHOR),
            node("far", (3, 4)),
            node("lost", (NAN, NAN), status=UNLOCALIZED),
            node("near", (1, 2)),
            node("unsurveyed", (7, 7)),
        ),
        truth(("near", 1, 1, NAN), *((name, 0, 0, NAN) for name in ("lost", "far", "anchor", "x"))),
    )
    assert result.ids == ("far", "near")
    assert result.errors.tolist() == [5, 1]
    assert (result.median, result.worst, result.coverage, result.unlocalized) == (3, 5, 0.5, 1)
    assert result.summary() == (
        "RMSE 3.606 m, worst 5.00 m, 50% inside their 95% ellipse (2 nodes, 1 more unlocalized)"
    )


def test_a_moving_node_is_scored_at_its_last_truth():
    result = score(estimates(node("r", (5, 0))), truth(("r", 0, 0, NAN), ("r", 5, 1, NAN)))
    assert result.rmse == 1


@pytest.mark.parametrize(
    ("covariance", "offset", "inside"),
    [
        ([[1, 0], [0, 1]], (2.44, 0), True),
        ([[1, 0], [0, 1]], (2.45, 0), False),
        ([[1, 0.9], [0.9, 1]], (2, 2), True),
        ([[1, 0.9], [0.9, 1]], (1, -1), False),
        ([[1, 0], [0, 0]], (1, 0), True),
        ([[1, 0], [0, 0]], (0, 0.001), False),
        ([[0, 0], [0, 0]], (0.001, 0), False),
        ([[NAN, 0], [0, 1]], (0, 0), False),
    ],
)
def test_coverage_follows_the_shape_of_the_ellipse(covariance, offset, inside):
    assert score(estimates(node("a", offset, covariance)), truth(("a", 0, 0, 0))).coverage == inside


def test_honest_covariances_cover_95_percent():
    solution, true = made_up("random", nodes=3000)
    assert score(solution.estimates, true).coverage == pytest.approx(0.95, abs=0.015)


def test_heading_error_wraps_and_counts_only_estimated_headings():
    result = score(
        estimates(
            node("turned", (0, 0), heading=math.radians(179), variance=0.1),
            node("given", (0, 0), heading=1.0),
            node("unsurveyed", (0, 0), heading=1.0, variance=0.1),
        ),
        truth(("turned", 0, 0, math.radians(-178)), ("given", 0, 0, 0), ("unsurveyed", 0, 0, NAN)),
    )
    assert result.heading_rmse == pytest.approx(math.radians(3))
    assert "heading RMSE 3.0 deg" in result.summary()


@pytest.mark.filterwarnings("error")
def test_nothing_to_score_gives_nan_and_says_so():
    result = score(estimates(node("a", (0, 0))), truth())
    figures = [result.rmse, result.median, result.worst, result.coverage, result.heading_rmse]
    assert np.isnan(figures).all()
    assert "no localized node" in result.summary()


def test_a_heading_that_stays_unknown_is_not_scored():
    found = estimates(
        node("ranges", (0, 0), heading=2.0, variance=math.pi**2 / 3),
        node("angles", (1, 0), heading=0.1, variance=0.01),
    )
    result = score(found, truth(("ranges", 0, 0, 0), ("angles", 1, 0, 0)))
    assert result.heading_rmse == pytest.approx(0.1)
