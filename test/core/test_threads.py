import warnings

import numpy as np
import pytest

from wsn_localization.core.threads import for_each


def test_every_piece_is_done_once_under_the_callers_handling_of_errors():
    done = np.zeros(9)

    def work(piece):
        done[piece] += np.isinf(np.ones(1) / 0)[0]

    with warnings.catch_warnings(), np.errstate(divide="ignore"):
        warnings.simplefilter("error")
        for_each(work, range(9))
    assert (done == 1).all()


def test_a_failure_in_any_piece_reaches_the_caller():
    with pytest.raises(np.linalg.LinAlgError):
        for_each(lambda piece: np.linalg.inv(np.eye(2) * piece), [3, 2, 1, 0])
