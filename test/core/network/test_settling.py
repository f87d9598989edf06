import numpy as np
import pytest

from wsn_localization import simulate, solve


@pytest.mark.filterwarnings("ignore::wsn_localization.InputWarning")
def test_a_network_that_slowly_turns_about_its_anchor_has_not_settled():
    """Its ranges say far more than its angles, so the turn is slower than any slide."""
    case = simulate("random", nodes=16, range_sd=0.01, direct=True)
    central, found = (solve(case.paths, case.network, m).estimates for m in ("central", "bp"))
    apart = (found.position - central.position)[1:, :, None]
    squared = (apart * np.linalg.solve(central.covariance[1:], apart)).sum(axis=1)
    assert np.sqrt(squared.mean()) < 0.15
