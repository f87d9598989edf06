"""Hypotheses from one observation alone: Gaussians that cover every pose that it allows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import outer, wrap
from wsn_localization.core.factors.reading import FIRST_ANGLE, SECOND_ANGLE, Readings, joined
from wsn_localization.core.links.hypotheses import fit_links
from wsn_localization.core.links.pairing import Links
from wsn_localization.core.links.readings import read_hypotheses
from wsn_localization.core.model import RANGE, Floats, take
from wsn_localization.core.tracking.bank import GIVEN_HEADING, Bank, united
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.origin import GivenHeading
from wsn_localization.core.tracking.settings import ERRORS, RECKONING, RIVALS
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, ORIENTATION, POSE, XY
from wsn_localization.core.variables.variable import Variable

# A pose about its neighbor. It has its heading where any pose has.
_POLAR = Variable.of(distance="m", direction="rad") + ORIENTATION
_DISTANCE, _DIRECTION = map(_POLAR.index, ("distance", "direction"))


def circle(count: int) -> tuple[Floats, float]:
    """Return angles round a circle, and the variance with which they overlap."""
    return np.arange(count) * math.tau / count, (math.pi / count) ** 2


def _polar(value: Floats, var: Floats, facing: float, headings: int) -> tuple[Floats, Floats]:
    """Return the means (seeds, 3) and covariances of the distance, the bearing and the heading."""
    (length, first, second), var = value, RIVALS.loose * var
    distances = np.array(
        RIVALS.distances if math.isnan(length) else [max(length, var[RANGE] ** 0.5)]
    )
    bearings, bearing_var = (
        circle(RIVALS.ring) if math.isnan(first) else ([first], var[FIRST_ANGLE])
    )
    turns, turn_var = (
        circle(headings) if math.isnan(second) else ([math.pi - second], var[SECOND_ANGLE])
    )
    distance, bearing, turn = (a.ravel() for a in np.meshgrid(distances, bearings, turns))
    covariance = np.zeros((len(distance), POSE.size, POSE.size))
    covariance[:, _DISTANCE, _DISTANCE] = (distance / 3) ** 2 if math.isnan(length) else var[RANGE]
    covariance[:, _DIRECTION:, _DIRECTION:] = bearing_var
    covariance[:, HEADING, HEADING] += min(turn_var, ANY_ANGLE_VAR)
    return np.c_[distance, facing + bearing, facing + bearing + turn], covariance


def _seeds(
    value: Floats, var: Floats, neighbor: NeighborBelief, given: GivenHeading | None, headings: int
) -> Bank:
    """Return the hypotheses of one direct reading, with weights that sum to one at most."""
    own_error = neighbor.root @ neighbor.root
    var = var.copy()
    var[FIRST_ANGLE] += own_error[HEADING, HEADING] / RIVALS.loose
    polar, covariance = _polar(value, var, neighbor.mean[HEADING], 1 if given else headings)
    log_weight: Floats = np.full(len(polar), -math.log(len(polar)))
    if given:
        if math.isnan(value[SECOND_ANGLE]):
            polar[:, HEADING] = given.heading
        miss, total = (
            wrap(given.heading - polar[:, HEADING]),
            covariance[:, HEADING, HEADING] + given.var,
        )
        gain = covariance[:, HEADING] / total[:, None]
        polar = polar + gain * miss[:, None]
        covariance = covariance - outer(gain) * total[:, None, None]
        log_weight = np.where(
            miss**2 < RECKONING.heading_gate * total, -(miss**2) / total / 2, -np.inf
        )
        log_weight -= math.log(max(np.exp(log_weight).sum(), 1))

    count, direction = len(polar), np.exp(1j * polar[:, _DIRECTION])
    place, jacobian = polar[:, _DISTANCE] * direction, np.tile(np.eye(POSE.size), (count, 1, 1))
    jacobian[:, XY, _DISTANCE] = np.c_[direction.real, direction.imag]
    jacobian[:, XY, _DIRECTION] = np.c_[-place.imag, place.real]
    # An arc bends away from its tangent.
    covariance[:, _DISTANCE, _DISTANCE] += (
        polar[:, _DISTANCE] * covariance[:, _DIRECTION, _DIRECTION]
    ) ** 2 / 2
    pose = np.c_[
        neighbor.mean[XY] + jacobian[:, XY, _DISTANCE] * polar[:, _DISTANCE, None],
        polar[:, HEADING],
    ]
    covariance = jacobian @ covariance @ jacobian.swapaxes(1, 2)
    covariance[:, XY, XY] += RIVALS.loose * own_error[XY, XY]
    bank = Bank.of_poses(pose, covariance, log_weight)
    if not neighbor.config.mobile:
        bank.common[:, XY] = ERRORS.common_share**0.5 * neighbor.root[XY]
    return bank.pick(np.flatnonzero(np.isfinite(log_weight)))


def _fitted(links: Links, neighbor: NeighborBelief, given: GivenHeading | None) -> Readings:
    """Return the hypotheses of a link with several paths, as if each were a direct path."""
    paths, turn_var = links.paths, np.array([np.inf])
    if given:
        turn_var[0] = given.var + neighbor.covariance[HEADING, HEADING]
        paths = replace(
            paths, second_angle=paths.second_angle + given.heading - neighbor.mean[HEADING]
        )
    fits = fit_links(paths, turn_var, POSE)[0]
    return read_hypotheses(fits, fits.usable)


def search(
    readings: Readings,
    links: Links,
    neighbor: NeighborBelief,
    given: GivenHeading | None,
    steers: bool,
) -> Bank | None:
    """Return the poses that one observation allows.

    A node `steers` if its heading bears on its antennas' places: with odometry, or several of them.
    """
    assumptions = [(given, 0.0)]
    if given and not given.certain:
        assumptions.append((None, RECKONING.log_other_heading))
    several = links.paths.complete.sum() > 1 and not links.unknown_clock[0]
    banks = []
    for heading, log_odds in assumptions:
        direct = take(readings, ~readings.bounce)
        if several and neighbor.heading_known:
            direct = joined(direct, _fitted(links, neighbor, heading))
        direct.value[direct.pseudo, RANGE] = np.nan
        for row in np.argsort(-direct.log_prior, kind="stable")[: RIVALS.most_readings]:
            headings = RIVALS.headings if steers else 1
            bank = _seeds(direct.value[row], direct.var[row], neighbor, heading, headings)
            bank = bank.doubting(GIVEN_HEADING * (heading is not given))
            banks.append(
                bank._replace(log_weight=bank.log_weight + direct.log_prior[row] + log_odds)
            )
    return united(*banks) if any(len(bank.born) for bank in banks) else None
