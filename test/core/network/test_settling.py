import numpy as np
import pytest

from wsn_localization import simulate, solve
from wsn_localization.report.scores import deviations, score


def test_a_network_that_slowly_turns_about_its_anchor_has_not_settled():
    """Its ranges say far more than its angles, so the turn is slower than any slide."""
    case = simulate("random", nodes=16, range_sd=0.01, direct=True)
    central, found = (solve(case.paths, case.network, m).estimates for m in ("central", "bp"))
    assert deviations(found.position, central) < 0.15


@pytest.mark.slow
def test_a_large_network_that_is_stopped_midway_admits_what_it_has_yet_to_move():
    cases = [simulate("random", nodes=1000, false=0.25, seed=seed) for seed in range(4)]
    found = [score(solve(c.paths, c.network, rounds=100).estimates, c.truth) for c in cases]
    assert 0.88 < np.mean([result.coverage for result in found]) < 0.99
