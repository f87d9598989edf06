"""What a node's `start` does to its first hypotheses."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.factors.prior import squared_offset, towards
from wsn_localization.core.model import Floats
from wsn_localization.core.network.starts import overruled
from wsn_localization.core.search.rivals import CONTEST, reweighed
from wsn_localization.core.tracking.bank import Bank
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import RIVALS, Limits


def _log_prior(squared: Floats) -> Floats:
    return np.maximum(-squared / 2, RIVALS.log_carried)


def near_start(bank: Bank, start: Floats, var: Floats) -> Bank:
    """Take a start as a measurement. Hypotheses that contradict it stay, in case it is wrong."""
    squared = squared_offset(bank.mean, bank.covariance, start, var)
    right = squared < CONTEST.wrong_start**2
    mean, covariance = towards(bank.mean, bank.covariance, start, var, right)
    log_weight = bank.log_weight + _log_prior(squared)
    return bank._replace(mean=mean, covariance=covariance, log_weight=log_weight)


def decided_by_start(bank: Bank, start: Floats, var: Floats) -> Bank:
    """Favor, of the hypotheses that fit alike, those nearer a start. A wrong one is taken back."""
    squared = squared_offset(bank.mean, bank.covariance, start, var)
    log_weight = reweighed(bank.log_weight - _log_prior(squared), squared)
    right = squared[log_weight.argmax()] < CONTEST.wrong_start**2
    return bank._replace(log_weight=log_weight + right * _log_prior(squared))


def start_warning(
    name: str, reckoning: Reckoning, began: float, times: Floats, pose: Floats, covariance: Floats
) -> str | None:
    """Warn if poses of the first seconds, since a node `began` to measure, contradict its start."""
    early = np.flatnonzero(times <= began + Limits.lateness)
    starts = [reckoning.given_start(time, min(began, time)) for time in times[early].tolist()]
    if not (given := [start for start in starts if start]):
        return None
    start, var = map(np.array, zip(*given, strict=True))
    return overruled([name] * len(var), start, var, pose[early], covariance[early])
