"""Leng, Tay and Quek's Algorithm 1 and its pairwise baseline, over any number of nodes.

M. Leng, W. P. Tay and T. Q. S. Quek, "Cooperative and Distributed Localization for Wireless Sensor
Networks in Multipath Environments". Equation numbers are the paper's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import apply, inverse, transposed
from wsn_localization.core.errors import InputError
from wsn_localization.core.links.pairing import LinkPaths, best_matches
from wsn_localization.core.model import Floats, Indices, Mask, NodeConfig

DEFAULT_ALPHA = 1e4  # m^2
TOLERANCE = 1e-6  # m; a node that moves less in a round has settled
_LEAST_SINE = 1e-5
_RANK_TOLERANCE = 1e-9
_VARIANCE_FLOOR = 1e-8  # of a link's total variance


@dataclass(frozen=True)
class PaperLinks:
    """For each link, the Gaussian of the second node's position less the first's."""

    offset: Floats
    covariance: Floats
    usable: Mask
    used: Mask  # for each path


def require_exact_heading(method: str, name: str, config: NodeConfig) -> None:
    """Refuse a node whose heading would have to be estimated."""
    if np.isinf(config.heading_sd):
        raise InputError(
            f"method {method} needs every heading, and that of {name!r} is unknown: "
            "give it, or use bp"
        )


def relation(first_angle: Floats, second_angle: Floats) -> Floats:
    """Return g of equation (3): a path's length is g . (second's position - first's).

    The printed form is 0/0 for a direct path. Written with half angles it is finite there, and
    gives Remark 1. Equal angles (a wall behind both nodes) make it infinite in any form, so the
    sine is kept from zero: the path then only says that the nodes are in line with it.
    """
    middle, sine = (first_angle + second_angle) / 2, np.sin((first_angle - second_angle) / 2)
    sine = np.where(np.abs(sine) < _LEAST_SINE, _LEAST_SINE, sine)
    return np.stack([-np.sin(middle), np.cos(middle)], axis=-1) / sine[..., None]


def fit_paper_links(paths: LinkPaths, links: int, range_sd: float) -> PaperLinks:
    """Apply equation (5): the pseudo-inverse of each link's G, for one path or many."""
    rows = np.flatnonzero(paths.complete)
    ends = paths.first_row[rows], paths.second_row[rows]
    limit = max(end.max(initial=0) for end in ends) + 1
    rows = np.sort(rows[best_matches(*ends, -paths.chance[rows], limit)])
    counts = np.bincount(paths.link[rows], minlength=links)
    starts = np.cumsum(counts) - counts
    offset, covariance = np.zeros((links, 2)), np.zeros((links, 2, 2))
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        own = rows[starts[alike, None] + np.arange(count)]
        pseudo = np.linalg.pinv(
            relation(paths.first_angle[own], paths.second_angle[own]), _RANK_TOLERANCE
        )
        offset[alike] = apply(pseudo, paths.range[own])
        covariance[alike] = range_sd**2 * pseudo @ transposed(pseudo)
    # One path leaves the variance along its line at zero, which (13) could not invert.
    covariance += _VARIANCE_FLOOR * np.einsum("lii->l", covariance)[:, None, None] * np.eye(2)
    used = np.zeros(len(paths.link), bool)
    used[rows] = True
    return PaperLinks(offset, covariance, counts > 0, used)


def least_alpha(covariance: Floats) -> float:
    """Return the paper's bound on alpha: twice the largest variance of any link."""
    return 2 * float(np.linalg.eigvalsh(covariance).max(initial=0))


def prior(alpha: float, neighbors: Indices) -> Floats:
    """Return the initial covariances. The initial means are zero."""
    return np.where(neighbors > 1, alpha, 1.5 * alpha)[..., None, None] * np.eye(2)


def update(heard_mean: Floats, heard_cov: Floats, starts: Indices) -> tuple[Floats, Floats]:
    """Apply (13) and (14) to messages (11) and (12), of which each node's begin at `starts`."""
    weight = inverse(heard_cov)
    cov = inverse(np.add.reduceat(weight, starts))
    # About one of the messages, so that large coordinates cost no precision.
    origin = heard_mean[starts]
    apart = heard_mean - np.repeat(origin, np.diff(np.r_[starts, len(weight)]), axis=0)
    return origin + apply(cov, np.add.reduceat(apply(weight, apart), starts)), cov
