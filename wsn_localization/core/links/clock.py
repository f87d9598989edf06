"""Links whose ranges share an unknown offset, because the two ends' clocks are not synchronized.

Their ranges are counted from the shortest path's, whose true length is then the `CLOCK` of the
link's variable. The geometry fixes it if paths bounce at different angles, and the power says
roughly what it is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import normalized, outer
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.model import Floats, Mask, PathLoss
from wsn_localization.core.variables.body import CLOCK, XY, XYH

_GRID = np.linspace(-5.0, 5.0, 51)  # standard deviations of the prior on the length


@dataclass(frozen=True)
class LengthModel:
    """What is expected of the shortest path's length, and of a path's power."""

    usual_length: float = 3.0  # m, of the shortest path if the others follow it closely
    length_per_delay: float = 0.5  # and what each m by which they are longer, on average, adds
    log_length_sd: float = 1.0  # a factor of e either way, as rooms and halls differ
    bounce_loss_db: float = 8.0  # by which a path that is not direct falls short of the path loss
    bounce_loss_sd_db: float = 7.0  # walls differ about that much
    surplus_sds: float = 2.0  # standard deviations of the path loss by which one may exceed it
    skew: float = 1.5  # the mean exceeds the fit by this many relative variances
    shared_bias: float = 2.0  # widens the length's variance, as links that err alike do not average


LENGTH_PRIOR = LengthModel()


def _shortfall(paths: LinkPaths, loss: PathLoss) -> Floats:
    """Return the dB by which paths are weaker than direct ones of their length, or NaN."""
    return loss.at_1m_db - 10 * loss.exponent * np.log10(paths.range) - paths.received_db


def _log_bounced(shortfall: Floats, loss: PathLoss) -> Floats:
    """Return the log density of a path's `shortfall` if it is not direct, less a constant."""
    var = LENGTH_PRIOR.bounce_loss_sd_db**2 + loss.sd_db**2
    return -((shortfall - LENGTH_PRIOR.bounce_loss_db) ** 2 / var + math.log(var)) / 2


def lengthened(delays: LinkPaths, shortest: Floats) -> LinkPaths:
    """Return the paths (paths, links, trials) at trial lengths (links, trials) of the shortest."""
    return replace(delays, range=delays.range + shortest)


def _log_density(paths: LinkPaths, usual: Floats, loss: PathLoss | None) -> Floats:
    """Return the log density (links, trials) of the log of the shortest length, less a constant.

    `usual` (links, 1) is its median if no power is known.
    """
    log_density = -((np.log(paths.range[0] / usual) / LENGTH_PRIOR.log_length_sd) ** 2) / 2
    if loss is None:
        return log_density
    # The paths of a link lose power together, so only the shortest is asked how much.
    shortfall = _shortfall(paths, loss)
    log_density += np.nan_to_num(_log_bounced(shortfall[0], loss))
    # But none can be much stronger than a direct one.
    surplus = np.fmin(shortfall, 0).min(axis=0) / (LENGTH_PRIOR.surplus_sds * loss.sd_db)
    return log_density - surplus**2 / 2


@dataclass(frozen=True)
class Clock:
    """What is known of each link's shortest length before its angles. Arrays are (links, 1)."""

    usual: Floats  # m, by the delays alone
    loss: PathLoss | None
    log_total: Floats  # normalizes `_log_density`
    length: Floats  # the median of a log-normal like that density
    log_var: Floats

    @classmethod
    def of(cls, delays: LinkPaths, loss: PathLoss | None) -> Clock:
        """Take paths (paths, links, 1) whose ranges are counted from the shortest."""
        usual = LENGTH_PRIOR.usual_length + LENGTH_PRIOR.length_per_delay * delays.range.mean(
            axis=0
        )
        grid = np.log(usual) + LENGTH_PRIOR.log_length_sd * _GRID
        step = LENGTH_PRIOR.log_length_sd * (_GRID[1] - _GRID[0])
        log_density = _log_density(lengthened(delays, np.exp(grid)), usual, loss)
        share = normalized(log_density)
        mean = (share * grid).sum(axis=1, keepdims=True)
        return cls(
            usual=usual,
            loss=loss,
            log_total=np.logaddexp.reduce(log_density, axis=1, keepdims=True) + math.log(step),
            length=np.exp(mean),
            log_var=np.maximum((share * (grid - mean) ** 2).sum(axis=1, keepdims=True), step**2),
        )

    def log_prior(self, paths: LinkPaths) -> Floats:
        """Return the log density (links, trials) of the shortest length of `lengthened` paths."""
        return _log_density(paths, self.usual, self.loss) - self.log_total - np.log(paths.range[0])

    def direct_ratio(self, paths: LinkPaths) -> Floats:
        """Return how much likelier each path's power is if it is direct than if it is not."""
        if self.loss is None:
            return np.ones(())
        shortfall, sd = _shortfall(paths, self.loss), self.loss.sd_db
        log_ratio = -((shortfall / sd) ** 2) / 2 - math.log(sd) - _log_bounced(shortfall, self.loss)
        return np.exp(np.nan_to_num(log_ratio))

    def pull(self, paths: LinkPaths, direct: Mask) -> tuple[Floats, Floats]:
        """Return the information and gradient (links, trials) of the prior and of the power.

        `paths` and `direct`, which marks the one with opposite angles, are (paths, links, trials).
        """
        shortest = paths.range[0]
        information = 1 / (self.log_var * shortest**2)
        gradient = information * shortest * np.log(shortest / self.length)
        if self.loss is None:
            return information, gradient
        shortfall = _shortfall(paths, self.loss)
        odds = self.direct_ratio(paths) * (direct & np.isfinite(shortfall))
        by_length = -10 * self.loss.exponent / math.log(10) / paths.range
        weighted = odds / (1 + odds) / self.loss.sd_db**2 * by_length
        return (
            information + (weighted * by_length).sum(axis=0),
            gradient + (weighted * np.nan_to_num(shortfall)).sum(axis=0),
        )


def without_length(pose: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return the mean (..., 3) and covariance of fitted poses (..., 4), whatever their length.

    As in stereo vision, the angles fix the inverse of the length. So a link may be far longer than
    it was fitted, but not far shorter, and one that came out short seems more precise. Left so,
    the links would shrink the network together.
    """
    length, var = pose[..., CLOCK, None], covariance[..., CLOCK, CLOCK, None]
    relative_var = np.minimum(var / length**2, 1)
    stretch = 2 - 1 / (1 + LENGTH_PRIOR.skew * relative_var)
    widening = LENGTH_PRIOR.shared_bias * stretch**2
    gain = covariance[..., XYH, CLOCK] / var
    along = var[..., None] * outer(gain)
    growth = np.ones(gain.shape)  # the error across the link grows with its length
    growth[..., XY] = stretch * np.sqrt(1 + widening * relative_var)
    return (
        pose[..., XYH] + gain * (stretch - 1) * length,
        (covariance[..., XYH, XYH] - along) * outer(growth) + widening[..., None] * along,
    )
