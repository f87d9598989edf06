"""Every factor's Jacobian against finite differences."""

import pkgutil
from dataclasses import replace

import numpy as np
import pytest

from wsn_localization.core import factors
from wsn_localization.core.factors import (
    bearing,
    bounce,
    climb,
    drift,
    elevation,
    motion,
    path,
    prior,
    ranging,
    reflection,
    relative,
)
from wsn_localization.core.factors.factor import Linearization
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.variables.body import (
    CLOCKED_POSE,
    MOVING_POSE,
    POSE,
    POSITION,
    RAISED_POSE,
    VERTICAL,
)
from wsn_localization.core.variables.frames import between
from wsn_localization.core.variables.surface import POST, WALL, Surfaces
from wsn_localization.core.variables.variable import Variable

COUNT = 40
RNG = np.random.default_rng(0)
BIAS = Variable.of(bias="sd")


def draw(variable, scale=1.0):
    return variable.plus(0, scale * RNG.normal(size=(COUNT, variable.size)))


def reflected(seen):
    """Return noisy paths that bounce somewhere on their way to the bodies that are `seen`."""
    x, y, turn, clock = np.pad(seen, ((0, 0), (0, 2)))[:, :4].T
    wall = 4 * RNG.normal(size=COUNT) + 4j * RNG.normal(size=COUNT)
    back = wall - (x + 1j * y)
    value = np.array([abs(wall) + abs(back) - clock, np.angle(wall), np.angle(back) - turn])
    return value + 0.003 * RNG.normal(size=value.shape), RNG.uniform(1e-3, 1e-2, value.shape)


def of_one_end(variable):
    """Yield the factors of a link, whose variable is one end as the other sees it."""
    seen = draw(variable) * [4, 4, 0.5, 0.2][: variable.size]
    value, var = reflected(seen)
    paths = bounce.PathValues(*value, *var)

    def whitened(at):
        found = bounce.segments(paths, at).on_line_whitened()
        sd = np.sqrt(found.var)
        return Linearization(found.error / sd, 1.0, [entry / sd for entry in found.jacobian])

    def to_nearest_point(at):
        # The point is where it was found, as a measurement is.
        found = bounce.segments(paths, at)
        return found.within_ends()._replace(error=found.along)

    cases = {
        "ranging": lambda at: ranging.linearize(value[0], var[0], at),
        "bearing": lambda at: bearing.linearize(value[1:], var[1:], at, var[0]),
        "bounce on_line": lambda at: bounce.segments(paths, at).on_line(),
        "bounce on_line_whitened": whitened,
        "bounce at_middle": lambda at: bounce.segments(paths, at).at_middle(),
        "bounce within_ends": to_nearest_point,
        "bounce opposite": lambda at: bounce.segments(paths, at).opposite(),
    }
    for name, function in cases.items():
        yield pytest.param([variable], [seen], function, id=f"{name} {variable.size}")


def in_the_map(variable):
    first, second = draw(variable, 2), draw(variable, 2)
    value, var = reflected(between(first, second))
    index = np.arange(COUNT)
    value[index % 3, index] = np.where(index % 4 == 1, np.nan, value[index % 3, index])
    readings = Readings.plain(index, index * 0.0, value.T, var.T)
    readings = replace(readings, bounce=index % 2 == 0, rise=index % 3 * 1.0)
    if variable is RAISED_POSE:
        slant = RNG.uniform(0.1, 1, (COUNT, 2, 2))
        slant[readings.bounce | (index % 5 == 0)] = np.nan
        readings = replace(readings, slant=slant).in_space

    def function(first, second):
        rows, *jacobians = path.linearize_in_map(readings, first[:, None], second[:, None])
        kept = readings.informative.T
        jacobian = np.moveaxis(np.concatenate(jacobians, axis=-1)[:, :, 0], -1, 0)
        return Linearization(rows.error[..., 0] * kept, 1.0, jacobian * kept)

    return pytest.param([variable] * 2, [first, second], function, id=f"path {variable.size}")


def of_motion():
    shift, turn, blind = RNG.normal(size=(3, COUNT))
    driven, arm = RNG.uniform(size=COUNT), 0.4 - 0.3j
    moves = shift * np.exp(1j * turn), turn, 0.01, 0.02, np.maximum(blind, 0), 0.0
    step = motion.Increment(*moves, driven, wheeled=driven < 0.8, drifting=driven)
    start = draw(MOVING_POSE)
    ends = [start, motion.predict(start, step, step.blind > 0, arm).mean]

    def predicted(start):
        found = motion.predict(start, step, step.blind > 0, arm)
        return Linearization(found.mean.T, 1.0, found.jacobian.T)

    yield pytest.param([MOVING_POSE], [start], predicted, id="motion predict")
    yield pytest.param(
        [MOVING_POSE] * 2, ends, lambda *at: motion.linearize(*at, step, arm), id="motion"
    )


def of_a_link(variable):
    measured = draw(variable)

    def function(first):
        second, jacobian = relative.predict(first, measured)
        assert between(first, second) == pytest.approx(measured)
        return Linearization(second.T, 1.0, jacobian.T)

    return pytest.param([variable], [draw(variable)], function, id=f"relative {variable.size}")


def of_a_route(name, walls, post=False):
    """Return the case of paths that meet so many `walls`, or a post."""
    surfaces = replace(Surfaces.none(COUNT, 2), post=np.tile([post, False], (COUNT, 1)))
    normal = RNG.uniform(-np.pi, np.pi, (COUNT, 2))
    surfaces.pose[:] = np.stack([9 * np.cos(normal + 0.3), 9 * np.sin(normal + 0.3), normal], -1)
    ends, wall = [draw(POSE), draw(CLOCKED_POSE)], np.tile(np.arange(2) < walls, (COUNT, 1))

    def routes(*steps):
        return reflection.SurfaceRoutes(
            surfaces.plus(np.stack(steps, 1)).pose, wall, surfaces.post[:, 0]
        )

    steps = [np.zeros((COUNT, 2))] * 2
    measured = reflection.predict(*ends, routes(*steps)).value + 0.1

    def function(first, second, *steps):
        return reflection.linearize(measured, 1.0, first, second, routes(*steps))[0]

    variables = [POSE, CLOCKED_POSE, POST if post else WALL, WALL]
    return pytest.param(variables, ends + steps, function, id=f"reflection {name}")


def of_a_prior(at):
    found = prior.linearize(POSE, at, np.array([1.0, 2.0, 3.0]), np.ones(3))
    return Linearization(found.error.T, 1.0, found.jacobian[..., None])


def of_a_bias(before, after):
    return drift.linearize(before[:, 0], after[:, 0], np.linspace(0.1, 3, COUNT))


def in_space(name, factor):
    def function(at):
        return factor.linearize(np.full(COUNT, 0.3), 1.0, at, np.linspace(-2, 2, COUNT))

    return pytest.param([RAISED_POSE], [draw(RAISED_POSE, 2)], function, id=f"{name} in space")


def of_a_climb(before, after):
    return climb.linearize(before, after, np.linspace(0.05, 3, COUNT), 0.5)


CASES = [
    in_space("ranging", ranging),
    in_space("elevation", elevation),
    pytest.param([VERTICAL] * 2, [draw(VERTICAL), draw(VERTICAL)], of_a_climb, id="climb"),
    *(case for variable in (POSITION, POSE, CLOCKED_POSE) for case in of_one_end(variable)),
    *map(in_the_map, (POSE, CLOCKED_POSE, RAISED_POSE)),
    *map(of_a_link, (POSE, CLOCKED_POSE)),
    *of_motion(),
    *map(of_a_route, ("direct", "one wall", "two walls"), range(3)),
    of_a_route("post", 0, post=True),
    pytest.param([POSE], [draw(POSE)], of_a_prior, id="prior"),
    pytest.param([BIAS] * 2, [draw(BIAS), draw(BIAS)], of_a_bias, id="drift"),
]


@pytest.mark.parametrize(("variables", "values", "function"), CASES)
def test_the_jacobian_is_that_of_the_error(variables, values, function):
    found, differences = function(*values), []
    for number, variable in enumerate(variables):
        for step in 1e-6 * np.eye(variable.size):
            moved = (
                [*values[:number], variable.plus(values[number], way * step), *values[number + 1 :]]
                for way in (1, -1)
            )
            ahead, behind = (function(*at).error for at in moved)
            differences.append((ahead - behind) / 2e-6)
    assert np.abs(found.error).max() < np.inf
    for entry, difference in zip(found.jacobian, differences, strict=True):
        assert np.broadcast_to(entry, difference.shape) == pytest.approx(difference, abs=1e-5)


def test_no_factor_is_left_out():
    modules = {module.name for module in pkgutil.iter_modules(factors.__path__)}
    assert {case.id.split()[0] for case in CASES} == modules - {"factor", "reading"}
