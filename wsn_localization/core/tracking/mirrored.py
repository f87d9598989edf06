"""Starts for the smoother in which tracks are mirrored where their neighbors stand in a line."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.search.rivals import CONTEST, differing
from wsn_localization.core.tracking.courses import Courses, Smoothed
from wsn_localization.core.tracking.link_rows import LinkRows
from wsn_localization.core.tracking.settings import SMOOTHER
from wsn_localization.core.variables.body import CLOCK, HEADING, XY, distance
from wsn_localization.core.variables.frames import as_complex


def _images(pose: Floats, heard_at: Indices, neighbor: Floats) -> Floats:
    """Mirror one node's poses in the line of the neighbors (complex) that it heard about then.

    A last column says how far each is to the left of that line.
    """
    if not len(heard_at):
        return np.c_[pose, np.zeros(len(pose))]
    order, centre = np.argsort(heard_at, kind="stable"), neighbor.mean()
    at = heard_at[order].searchsorted(np.arange(len(pose)))
    low, high = (np.clip(at + side * SMOOTHER.line, 0, len(order)) for side in (-1, 1))
    sums = (np.r_[0, np.cumsum((neighbor[order] - centre) ** power)] for power in (1, 2))
    mean, square = ((total[high] - total[low]) / (high - low) for total in sums)
    # The mean square of complex offsets points twice as far round as their line does.
    twice = np.unwrap(np.angle(square - mean**2 + 1e-3 * np.mean((neighbor - centre) ** 2)))
    along = np.exp(0.5j * twice)
    beside = (as_complex(pose) - centre - mean) / along
    image = beside.conj() * along + centre + mean
    return np.c_[image.real, image.imag, twice - pose[:, HEADING], pose[:, CLOCK:], beside.imag]


def mirrored(found: Smoothed, courses: Courses, links: LinkRows) -> Floats:
    """Return starts (poses, any, 3) that mirror the stretches whose observations allow it.

    A stretch ends where a node without odometry comes so near the line that it may have crossed.
    One start mirrors them all, and two keep to one side each, as if it had only touched the line.
    """
    pose, (heard_at, neighbor), parts = found.pose, links.fixed_ends, []
    for first, own in zip(np.r_[0, courses.splits], np.split(pose, courses.splits), strict=True):
        mine = (heard_at >= first) & (heard_at < first + len(own))
        parts.append(_images(own, heard_at[mine] - first, as_complex(neighbor[mine])))
    image, left = np.hsplit(np.concatenate(parts), [-1])
    differs = differing(image[:, None, XY], pose[:, XY], found.covariance[:, XY, XY])[:, 0]
    starts = np.union1d(run_starts(differs | ~courses.coasts), courses.splits)
    stretch = starts.searchsorted(np.arange(len(pose)), "right") - 1
    at, loss = links.loss(pose, image, SMOOTHER.start_sd)
    surplus = np.bincount(stretch[at], (loss > CONTEST.alike) - SMOOTHER.refuted, len(starts))
    sides = np.c_[np.ones(len(pose), bool), np.c_[left > 0, left < 0] & courses.coasts[:, None]]
    chosen = (surplus <= 0)[stretch, None] & sides
    heard = (np.bincount(stretch[at], minlength=len(starts)) > SMOOTHER.line)[stretch]
    far = chosen & (heard & differs & (distance(image - pose) > CONTEST.near))[:, None]
    far[:, 1:] &= (far[:, 1:] != far[:, :1]).any(axis=0)
    distinct = far.any(axis=0)
    return np.where(chosen[:, distinct, None], image[:, None], pose[:, None])
