"""Wheels that slip. A hypothesis that distrusts them coasts, as a node with no odometry does.

One is added when the measurements keep pulling one way. While it leads, hypotheses that the wheels
grip again are added, and one that lasts for a few seconds takes over.
"""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.factors import motion
from wsn_localization.core.factors.motion import ODOMETRY, Increment
from wsn_localization.core.model import Floats
from wsn_localization.core.tracking.bank import WHEELS, Bank, united
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.seeds import circle
from wsn_localization.core.tracking.settings import RIVALS, SLIP
from wsn_localization.core.tracking.state import Pull, State
from wsn_localization.core.variables.body import HEADING, ODO, VXY, XYH, X, Y
from wsn_localization.core.variables.frames import as_complex


def own_velocity(body: Floats) -> Floats:
    """Return the velocities (x + iy) of bodies, each in its own frame."""
    return as_complex(body[..., VXY]) * np.exp(-1j * body[..., HEADING])


def as_believed(bank: Bank, step: Increment, span: float) -> tuple[Bank, Increment]:
    """Return a step as each hypothesis takes it. A slip that goes on becomes less likely."""
    if not any(bank.doubts.tolist()) or not (slipping := bank.slipping).any():
        return bank, step
    bank = bank._replace(log_weight=bank.log_weight - SLIP.ending * span * slipping)
    return bank, motion.slipped(step, span, own_velocity(bank.mean), slipping)


def _pull(before: State, after: State) -> Pull:
    """Add what an epoch has done to the best hypothesis, which is still the first."""
    assert before.bank is not None
    assert after.bank is not None
    last, (old, new) = before.pull, (before.bank, after.bank)
    kept = math.exp((last.time - after.time) / SLIP.window)
    shift = complex(*(new.mean.item(0, axis) - old.mean.item(0, axis) for axis in (X, Y)))
    lost = sum(old.covariance.item(0, a, a) - new.covariance.item(0, a, a) for a in (X, Y))
    var = kept**2 * last.var + max(lost, abs(shift) ** 2 / SLIP.pulled, 0)
    return Pull(kept * last.shift + shift, var, after.time, last.doubted_at)


def displaced(bank: Bank, sd: tuple[float, ...]) -> Bank:
    """Return the best hypothesis as it is if its pose is off by some more deviations."""
    best = bank.pick(np.zeros(1, np.int64))
    best.covariance[0, XYH, XYH] += np.diag(np.square(sd))
    best.covariance[0, ODO, ODO] += np.eye(ODO.stop - ODO.start)  # it has learned from the slip
    return best


def _gripping(bank: Bank) -> Bank:
    """Return the best hypothesis on its wheels again, with several headings if it has lost that."""
    (turns, turn_var), var = circle(RIVALS.headings), bank.covariance[0, HEADING, HEADING]
    count = RIVALS.headings if var > turn_var else 1
    best = bank.pick(np.zeros(count, np.int64))
    if count > 1:
        best.mean[:, HEADING] += turns
        narrowing = math.sqrt(turn_var / var)
        best.covariance[:, HEADING] *= narrowing
        best.covariance[:, :, HEADING] *= narrowing
        best.log_weight[:] -= wrap(turns) ** 2 / (2 * var)
    return best._replace(doubts=best.doubts & ~WHEELS)


def with_slip(before: State, after: State, reckoning: Reckoning) -> State:
    """Add the hypothesis that the wheels have begun to slip, or ceased to, if one is due."""
    bank, pull, time = after.bank, _pull(before, after), after.time
    assert bank is not None
    if time - pull.doubted_at < SLIP.window or not (after.decided or bank.doubts[0] & WHEELS):
        return after._replace(pull=pull)
    if bank.doubts[0] & WHEELS:
        rival = _gripping(bank)
    elif 2 * abs(pull.shift) ** 2 > SLIP.pulled * pull.var or after.misfit > RIVALS.misfit:
        step = reckoning.step(time - ODOMETRY.held, time)
        if not step.driven:  # wheels that stand fail only as seldom as a robot is carried off
            return after._replace(pull=pull)
        rival = displaced(bank, (SLIP.unseen, SLIP.unseen, step.turn * step.wheeled))
        rival = rival.doubting(WHEELS)
    else:
        return after._replace(pull=pull)
    rival = rival._replace(log_weight=rival.log_weight + SLIP.log_odds)
    return after._replace(bank=united(bank, rival), pull=pull._replace(doubted_at=time))
