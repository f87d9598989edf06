import numpy as np
import pytest

from wsn_localization import simulate
from wsn_localization.core.calibration import flaws, normal, patches
from wsn_localization.core.calibration.adjustment import weigh
from wsn_localization.core.calibration.flaws import Suspicion
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare


def test_sparse_and_dense_algebra_agree(monkeypatch):
    case = simulate("random", nodes=60, direct=True)
    problem = prepare(case.paths, case.network)
    run = estimate(problem)
    model = patches.cut(problem, run, run.active)[0]
    fit = weigh(model.assuming(Suspicion(flaws.EACH_DELAYED, tuple(range(60)))))
    monkeypatch.setattr(normal, "_INVERTED", 0)
    dense, sparse = (normal.Normal(fit.rows, fit.model.bounded_var, d) for d in (True, False))
    assert sparse.log_determinant == pytest.approx(dense.log_determinant)
    position = model.poses[:, :2]
    assert np.allclose(sparse.variances(position), dense.variances(position))
