"""How far estimates are from the truth, and whether their covariances admit it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.limits import MIN_SD
from wsn_localization.core.model import Floats, Mask, Network, Truth
from wsn_localization.core.results import CHI2_95, LOCALIZED, UNLOCALIZED, Estimates
from wsn_localization.core.variables.body import ANY_ANGLE_VAR

_NORMAL_95 = 1.96


@dataclass(frozen=True)
class Score:
    """The errors of the localized nodes that have a truth. With no such node, figures are NaN."""

    ids: tuple[str, ...]  # anchors are not scored
    errors: Floats  # m
    mahalanobis: Floats  # squared; a node is inside its 95% ellipse up to CHI2_95
    rmse: float
    median: float
    worst: float
    coverage: float  # the share of nodes inside their 95% ellipse
    heading_rmse: float  # rad, over the nodes whose heading was estimated
    unlocalized: int
    heights: Floats  # as `height_errors` gives them

    def summary(self) -> str:
        """Return the main figures as one line."""
        count = len(self.ids)
        if count == 0:
            return "no localized node has a true position to compare with"
        parts = [f"RMSE {self.rmse:.3f} m", f"worst {self.worst:.2f} m"]
        if not math.isnan(self.heading_rmse):
            parts.append(f"heading RMSE {math.degrees(self.heading_rmse):.1f} deg")
        parts.append(f"{self.coverage:.0%} inside their 95% ellipse")
        parts += height_summary(self.heights)
        missing = f", {self.unlocalized:,} more unlocalized" if self.unlocalized else ""
        return f"{', '.join(parts)} ({count:,} node{'s' * (count != 1)}{missing})"


def height_errors(estimated: Floats, true: Floats) -> Floats:
    """Return the errors and variances (any, 2) of those `Estimates.heights` that can be scored."""
    errors = estimated - np.c_[true, np.zeros(len(true))]
    return errors[np.isfinite(errors[:, 0]) & (errors[:, 1] > 0)]


def height_summary(heights: Floats) -> list[str]:
    """Return the main figures of such errors in words, if there are any."""
    if not len(heights):
        return []
    error, var = heights.T
    inside = np.mean(error**2 <= _NORMAL_95**2 * var)
    return [f"height RMSE {_rms(error):.3f} m, {inside:.0%} inside its 95% interval"]


def true_poses(ids: tuple[str, ...], truth: Truth) -> tuple[Floats, Floats]:
    """Return each id's last true position (ids, 2) and heading; NaN where there is none."""
    last = {name: row for row, name in enumerate(truth.ids)}
    rows = np.array([last.get(name, -1) for name in ids], dtype=int)
    positions = np.vstack([truth.position.reshape(-1, 2), [np.nan, np.nan]])
    return positions[rows], np.append(truth.heading, np.nan)[rows]


def principal_axes(covariance: Floats) -> tuple[Floats, Floats]:
    """Return standard deviations (n, 2), the smaller first, and their axes as columns (n, 2, 2).

    A singular covariance gets a tiny width. One that is not finite gets NaN.
    """
    finite = np.isfinite(covariance.sum(axis=(1, 2)))
    variances, axes = np.linalg.eigh(np.where(finite[:, None, None], covariance, 0.0))
    return np.where(finite[:, None], np.sqrt(np.maximum(variances, MIN_SD**2)), np.nan), axes


def estimated_headings(estimates: Estimates) -> Mask:
    """Mark the nodes whose heading is neither stated exactly nor still unknown."""
    return (estimates.heading_var > 0) & (estimates.heading_var < ANY_ANGLE_VAR)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2)) if len(values) else math.nan


def mahalanobis_of(offsets: Floats, covariance: Floats) -> Floats:
    """Return the squared Mahalanobis distances of offsets (n, 2)."""
    sd, axes = principal_axes(covariance)
    squared: Floats = ((np.einsum("ni,nij->nj", offsets, axes) / sd) ** 2).sum(axis=1)
    return squared


def deviations(position: Floats, reference: Estimates) -> float:
    """Return the RMS distance from the localized nodes of a solution, in its deviations."""
    rows = np.array([status == LOCALIZED for status in reference.status])
    apart = (position - reference.position)[rows]
    return math.sqrt(mahalanobis_of(apart, reference.covariance[rows]).mean())


def score(estimates: Estimates, truth: Truth) -> Score:
    """Compare estimates with the truth, matching nodes by id. One with no truth does not count."""
    position, heading = true_poses(estimates.ids, truth)
    known = np.isfinite(position).all(axis=1)
    localized = np.array([status == LOCALIZED for status in estimates.status], dtype=bool)
    rows = np.flatnonzero(localized & known)
    offsets = (estimates.position - position)[rows]
    errors = np.hypot(offsets[:, 0], offsets[:, 1])
    mahalanobis = mahalanobis_of(offsets, estimates.covariance[rows])
    turned = localized & estimated_headings(estimates) & np.isfinite(heading)
    true = dict(zip(truth.ids, () if truth.height is None else truth.height, strict=False))
    height = np.array([true.get(name, np.nan) for name in estimates.ids])
    scored = len(rows) > 0
    return Score(
        ids=tuple(estimates.ids[row] for row in rows),
        errors=errors,
        mahalanobis=mahalanobis,
        rmse=_rms(errors),
        median=float(np.median(errors)) if scored else math.nan,
        worst=float(errors.max()) if scored else math.nan,
        coverage=float(np.mean(mahalanobis <= CHI2_95)) if scored else math.nan,
        heading_rmse=_rms(wrap((estimates.heading - heading)[turned])),
        unlocalized=int((known & (np.array(estimates.status) == UNLOCALIZED)).sum()),
        heights=height_errors(estimates.heights, height),
    )


def mirrored(estimates: Estimates, truth: Truth, network: Network) -> str | None:
    """Name the wrong convention, if the estimates are a mirror image of the truth.

    With one anchor and equal headings such data fit perfectly, so only the truth can tell.
    """
    origin = next(config.anchor for config in network.nodes.values() if config.anchor)
    found, true = estimates.position - origin, true_poses(estimates.ids, truth)[0] - origin
    known = np.isfinite(found + true).all(axis=1)
    causes = {
        (1, -1): "angles run clockwise",
        (-1, -1): "aoa and aod are swapped, or that all angles are reversed by 180 degrees",
        (-1, 1): "angles run clockwise, and are swapped or reversed by 180 degrees too",
    }
    for signs, cause in causes.items():
        if _rms((found * signs - true)[known]) < 0.2 * _rms((found - true)[known]):
            return f"the estimates mirror the truth; the likely cause is that {cause}"
    return None
