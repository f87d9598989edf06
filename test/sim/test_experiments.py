import numpy as np
import pytest

from wsn_localization import solve
from wsn_localization.sim.experiments import absolute_errors, noisy_runs

# From an independent implementation on the same walls: S1 to S4, in x and then in y.
EXPECTED = {
    "pairwise": [[1.52, 1.50, 1.74, 1.53], [0.51, 0.41, 1.66, 1.88]],
    "paper": [[1.27, 1.27, 1.37, 1.28], [0.50, 0.40, 1.27, 1.29]],
}


@pytest.mark.parametrize("method", EXPECTED)
def test_table_1(method):
    case = noisy_runs(np.random.default_rng(0), 10_000, 90)
    errors = absolute_errors(solve(*case, method, rounds=60).estimates.position)
    assert pytest.approx(np.array(EXPECTED[method]), rel=0.05) == errors.mean(axis=0).T


def test_bp_beats_the_published_mean_when_each_end_measures_its_range():
    case = noisy_runs(np.random.default_rng(0), 2000, 90, own_ranges=True)
    assert absolute_errors(solve(*case, rounds=200).estimates.position).mean() < 0.82
