"""The solvers against plain dense algebra, on problems that are no measurements at all."""

import numpy as np
import pytest

from wsn_localization.core.factors.factor import ONE, ZERO, Linearization
from wsn_localization.core.solvers import sparse
from wsn_localization.core.solvers.dense import NormalEquations, gauss_newton
from wsn_localization.core.solvers.orderings import dissection, sweep
from wsn_localization.core.solvers.sparse import LeastSquares, Rows
from wsn_localization.core.variables.variable import Variable


def test_a_batch_of_curves_is_fitted_in_any_variable():
    wave, time = Variable.of(level="V", unused="V", phase="rad"), np.linspace(0, 5, 30)[:, None]
    true = np.array([[1.0, 0.0, 3.1], [-2.0, 0.0, -0.5]])

    def equations_at(value, _, __):
        error = value[:, 0] + np.sin(time + value[:, 2]) - true[:, 0] - np.sin(time + true[:, 2])
        found = Linearization(error, ONE, (ONE, ZERO, np.cos(time + value[:, 2])))
        normal = NormalEquations.of([(found, np.ones_like(error))])
        normal.add_prior(np.array([0, 4.0, 0]), value)
        return normal

    value, covariance, _ = gauss_newton(wave, wave.plus(true, 0.4), range(6), equations_at)
    assert value == pytest.approx(true)
    assert covariance[:, 1, 1] == pytest.approx(0.25)


def problem(count, seed=3):
    """Tie variables of three axes to some near them, and to further unknowns. A few are held."""
    rng, extra = np.random.default_rng(seed), count // 2
    first = rng.integers(0, count, 12 * count)
    second = np.clip(first + rng.integers(-4, 5, len(first)), 0, count - 1)
    own = np.arange(3 * count).reshape(count, 3)
    columns = np.c_[own[first], own[second], own.size + rng.integers(0, extra, len(first))]
    columns[::5, -1] = -1
    rows = Rows(rng.normal(size=len(first)), columns, rng.normal(size=columns.shape))
    design, prior_var = np.zeros((len(first), own.size + extra + 1)), np.ones(own.size + extra)
    np.add.at(design, (np.arange(len(first))[:, None], columns), rows.jacobian)
    prior_var[-2:] = 0
    return rows, prior_var, own, design[:, :-3], design[:, -3:-1]


@pytest.mark.parametrize("count", [10, 250])
def test_small_and_large_problems_have_the_dense_solution(count):
    rows, prior_var, _, design, held = problem(count)
    solver, information = LeastSquares([rows], prior_var), design.T @ design + np.eye(len(design.T))
    covariance = np.linalg.inv(information)
    assert solver.step() == pytest.approx(np.r_[-covariance @ design.T @ rows.error, 0, 0])
    assert solver.log_determinant == pytest.approx(np.linalg.slogdet(information)[1])
    last = np.arange(len(prior_var))[-2:]
    assert solver.response(last, np.eye(2))[:-2] == pytest.approx(-covariance @ design.T @ held)
    left = held.T @ (held - design @ covariance @ design.T @ held)
    assert solver.left_over(last, rows.error)[1] == pytest.approx(left)


@pytest.mark.parametrize("order", ["whole", "in time", "shuffled", "dissected"])
def test_the_marginals_are_exact_in_any_order(order, monkeypatch):
    rows, prior_var, wanted, design, _ = problem(150)
    rng, unknowns = np.random.default_rng(0), len(design.T)
    variable = np.r_[np.arange(wanted.size) // 3, np.arange(wanted.size, unknowns)]
    time = (rng.permutation(unknowns) if order == "shuffled" else np.arange(unknowns))[variable]
    place = np.c_[time, np.where(variable < 150, 0.0, np.nan)][:, ::-1]
    wanted = np.arange(unknowns)[:, None] if order == "dissected" else wanted
    monkeypatch.setattr(sparse, "_INVERTED", 10_000 * (order == "whole"))
    found = LeastSquares([rows], prior_var).marginals(
        wanted, lambda m, _: dissection(m, place) if order == "dissected" else sweep(time, variable)
    )
    covariance = np.linalg.inv(design.T @ design + np.eye(unknowns))
    assert found == pytest.approx(covariance[wanted[..., None], wanted[:, None]])
