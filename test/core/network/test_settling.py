import pytest

from wsn_localization import simulate, solve
from wsn_localization.report.scores import deviations


@pytest.mark.filterwarnings("ignore::wsn_localization.InputWarning")
def test_a_network_that_slowly_turns_about_its_anchor_has_not_settled():
    """Its ranges say far more than its angles, so the turn is slower than any slide."""
    case = simulate("random", nodes=16, range_sd=0.01, direct=True)
    central, found = (solve(case.paths, case.network, m).estimates for m in ("central", "bp"))
    assert deviations(found.position, central) < 0.15
