"""Hypotheses from one observation alone: Gaussians that cover every pose that it allows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import outer, wrap
from wsn_localization.core.links.hypotheses import fit_links
from wsn_localization.core.links.likelihood import ANY_ANGLE_VAR
from wsn_localization.core.links.pairing import Links
from wsn_localization.core.links.readings import Readings, joined, read_hypotheses
from wsn_localization.core.model import Floats, take
from wsn_localization.core.tracking.bank import BIASES, Bank, united
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.reckoning import GivenHeading
from wsn_localization.core.tracking.settings import ERRORS, MOTION, RIVALS

_LOOSE = 4.0  # times the observation's variance, since the observation itself is applied afterwards
_MOST_READINGS = 8
_GATE = 16.0  # squared standard deviations from a heading that is given


def _circle(count: int) -> tuple[Floats, float]:
    """Return angles round a circle, and the variance with which they overlap."""
    return np.arange(count) * math.tau / count, (math.pi / count) ** 2


def _polar(value: Floats, var: Floats, facing: float, headings: int) -> tuple[Floats, Floats]:
    """Return the means (seeds, 3) and covariances of the distance, the bearing and the heading."""
    (length, first, second), var = value, _LOOSE * var
    distances = np.array(RIVALS.distances if math.isnan(length) else [max(length, var[0] ** 0.5)])
    bearings, bearing_var = _circle(RIVALS.ring) if math.isnan(first) else ([first], var[1])
    turns, turn_var = _circle(headings) if math.isnan(second) else ([math.pi - second], var[2])
    distance, bearing, turn = (a.ravel() for a in np.meshgrid(distances, bearings, turns))
    covariance = np.zeros((len(distance), 3, 3))
    covariance[:, 0, 0] = (distance / 3) ** 2 if math.isnan(length) else var[0]
    covariance[:, 1:, 1:] = bearing_var
    covariance[:, 2, 2] += min(turn_var, ANY_ANGLE_VAR)
    return np.c_[distance, facing + bearing, facing + bearing + turn], covariance


def _seeds(
    value: Floats, var: Floats, neighbor: NeighborBelief, given: GivenHeading | None, headings: int
) -> Bank:
    """Return the hypotheses of one direct reading, with weights that sum to one at most."""
    own_error = neighbor.root @ neighbor.root
    var = var + np.array([0, own_error[2, 2], 0]) / _LOOSE
    polar, covariance = _polar(value, var, neighbor.mean[2], 1 if given else headings)
    log_weight: Floats = np.full(len(polar), -math.log(len(polar)))
    if given:
        if math.isnan(value[2]):
            polar[:, 2] = given.heading
        miss, total = wrap(given.heading - polar[:, 2]), covariance[:, 2, 2] + given.var
        gain = covariance[:, 2] / total[:, None]
        polar = polar + gain * miss[:, None]
        covariance = covariance - outer(gain) * total[:, None, None]
        log_weight = np.where(miss**2 < _GATE * total, -(miss**2) / total / 2, -np.inf)
        log_weight -= math.log(max(np.exp(log_weight).sum(), 1))

    count, direction = len(polar), np.exp(1j * polar[:, 1])
    place, slope = polar[:, 0] * direction, np.tile(np.eye(3), (count, 1, 1))
    slope[:, :2, 0] = np.c_[direction.real, direction.imag]
    slope[:, :2, 1] = np.c_[-place.imag, place.real]
    # An arc bends away from its tangent.
    covariance[:, 0, 0] += (polar[:, 0] * covariance[:, 1, 1]) ** 2 / 2
    pose = np.c_[neighbor.mean[:2] + slope[:, :2, 0] * polar[:, :1], polar[:, 2]]
    covariance, common = slope @ covariance @ slope.swapaxes(1, 2), np.zeros((count, 3, 3))
    covariance[:, :2, :2] += _LOOSE * own_error[:2, :2]
    if not neighbor.config.mobile:
        common[:, :2] = ERRORS.common_share**0.5 * neighbor.root[:2]
    bank = Bank(pose, covariance, common, log_weight, np.zeros(count)).resized(BIASES)
    bank.covariance[:, 3:, 3:] *= MOTION.speed_sd**2
    return bank.pick(np.flatnonzero(np.isfinite(log_weight)))


def _fitted(links: Links, neighbor: NeighborBelief, given: GivenHeading | None) -> Readings:
    """Return the hypotheses of a link with several paths, as if each were a direct path."""
    paths, turn_var = links.paths, np.array([np.inf])
    if given:
        turn_var[0] = given.var + neighbor.covariance[2, 2]
        paths = replace(paths, second_angle=paths.second_angle + given.heading - neighbor.mean[2])
    fits = fit_links(paths, turn_var, 3)[0]
    return read_hypotheses(fits, fits.usable)


def search(
    readings: Readings,
    links: Links,
    neighbor: NeighborBelief,
    given: GivenHeading | None,
    steers: bool,
) -> Bank | None:
    """Return the poses that one observation allows. A node `steers` if it has odometry."""
    assumptions = [(given, 0.0)]
    if given and not given.certain:
        assumptions.append((None, MOTION.log_other_zero))
    several = links.paths.complete.sum() > 1 and not links.unknown_clock[0]
    banks = []
    for heading, log_odds in assumptions:
        direct = take(readings, ~readings.bounce)
        if several and neighbor.heading_known:
            direct = joined(direct, _fitted(links, neighbor, heading))
        for row in np.argsort(-direct.log_prior, kind="stable")[:_MOST_READINGS]:
            headings = RIVALS.headings if steers else 1
            bank = _seeds(direct.value[row], direct.var[row], neighbor, heading, headings)
            banks.append(
                bank._replace(log_weight=bank.log_weight + direct.log_prior[row] + log_odds)
            )
    return united(*banks) if any(len(bank.born) for bank in banks) else None
