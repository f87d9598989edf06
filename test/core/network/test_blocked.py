"""The estimator expects one link in twelve to be blocked, and must not depend on that."""

import warnings

import numpy as np
import pytest

from wsn_localization import InputWarning, simulate, solve
from wsn_localization.core.results import CHI2_95
from wsn_localization.report.scores import score


@pytest.mark.slow
@pytest.mark.parametrize("blocked", [0.0, 0.25])
@pytest.mark.parametrize("radio", ["range", "range-angle", "bearing", "mixed"])
def test_the_ellipses_hold_whatever_the_share_of_blocked_links(radio, blocked):
    cases = [simulate("random", nodes=20, seed=s, radio=radio, blocked=blocked) for s in range(12)]
    with warnings.catch_warnings():
        if blocked:  # so many links that fit nothing may be worth a word
            warnings.simplefilter("ignore", InputWarning)
        scores = [score(solve(c.paths, c.network, "central").estimates, c.truth) for c in cases]
    assert 0.88 <= np.mean(np.concatenate([s.mahalanobis for s in scores]) <= CHI2_95) <= 0.99
    assert not any(s.unlocalized for s in scores)
