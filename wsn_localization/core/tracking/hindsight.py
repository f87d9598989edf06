"""The filter's hypotheses, weighed again by what became of them later."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import determinant, inverse, normalized, quadratic, run_starts
from wsn_localization.core.factors import motion
from wsn_localization.core.factors.motion import COASTING
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.search.rivals import CONTEST, Rivals
from wsn_localization.core.tracking.bank import BIASES, Bank
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import RIVALS
from wsn_localization.core.tracking.slip import own_velocity
from wsn_localization.core.variables.body import HEADING, POSITION, XY
from wsn_localization.core.variables.frames import as_complex

_UNRELATED = -40.0  # the log density of a step from anywhere, as to what a new search has found


class Hypotheses(NamedTuple):
    """Those of a bank at one time, without the biases. The first is the one to follow."""

    time: float
    body: Floats  # (hypotheses, BIASES)
    covariance: Floats  # of the pose
    share: Floats
    born: Floats
    slipping: Mask

    @classmethod
    def of(cls, time: float, bank: Bank) -> Hypotheses:
        """Keep what hindsight needs."""
        body = bank.mean[:, :BIASES].copy()
        return cls(
            time, body, bank.pose_covariance, normalized(bank.log_weight), bank.born, bank.slipping
        )


def _origins(now: Hypotheses, then: Hypotheses, reckoning: Reckoning) -> Floats:
    """Return the chances (then, now) that a later hypothesis has come from each earlier one."""
    step, span = reckoning.step(now.time, then.time), then.time - now.time
    step = motion.slipped(step, span, own_velocity(now.body), now.slipping)
    way = step.shift + reckoning.centre * (np.exp(1j * step.turn) - 1)
    moved = as_complex(now.body) + way * np.exp(1j * now.body[:, HEADING])
    offset = as_complex(then.body)[:, None] - moved
    swing = abs(step.shift) ** 2 * np.minimum(now.covariance[:, HEADING, HEADING], 1)
    wander = swing + step.shift_var + (COASTING.speed_sd * step.blind) ** 2
    both = (now.covariance + then.covariance[:, None])[..., XY, XY]
    both += wander[:, None, None] * np.eye(POSITION.size)
    squared = quadratic(inverse(both), np.stack([offset.real, offset.imag], axis=-1))
    log_density = -(squared + np.log(np.abs(determinant(both)) + 1e-300)) / 2
    return normalized(np.logaddexp(log_density, _UNRELATED) + np.log(now.share + 1e-300))


def with_hindsight(banks: Sequence[Hypotheses], reckoning: Reckoning) -> list[Hypotheses]:
    """Pass the last shares back in time, and put first the hypotheses that lead to the best."""
    result = list(banks)
    for index in range(len(result) - 2, -1, -1):
        if len((now := result[index]).share) > 1:
            origins = _origins(now, then := result[index + 1], reckoning)
            order = np.argsort(-origins[0], kind="stable")
            columns = now.body, now.covariance, then.share @ origins, now.born, now.slipping
            result[index] = Hypotheses(now.time, *(column[order] for column in columns))
    return result


def rivals_left(banks: Sequence[Hypotheses], position: Floats) -> Rivals:
    """Return the chief rival of each of the positions (banks, 2), with the odds of all of them.

    Where no hypothesis is near a position, the smoother has mended what the filter got wrong. A
    rival that soon merges with the best was only on its way there, and does not count.
    """
    other, log_odds = position.copy(), np.full(len(banks), -np.inf)
    for index, bank in enumerate(banks):
        if len(bank.share) > 1:
            offset = bank.body[:, XY] - position[index]
            far = quadratic(inverse(bank.covariance[:, XY, XY]), offset) > CONTEST.apart
            if far.any() and (near := bank.share[~far].sum()) > CONTEST.covered:
                other[index] = bank.body[(bank.share * far).argmax(), XY]
                log_odds[index] = np.log(bank.share[far].sum() / near + 1e-300)
    time, runs = (
        np.array([bank.time for bank in banks]),
        run_starts(log_odds > np.log(CONTEST.covered)),
    )
    counts = np.diff(np.r_[runs, len(time)])
    brief = time[runs + counts - 1] - time[runs] < RIVALS.renewal
    log_odds[np.repeat(brief & (runs + counts < len(time)), counts)] = -np.inf
    return Rivals(other[:, None], log_odds[:, None])
