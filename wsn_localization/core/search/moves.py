"""Whether a fixed node whose links have jumped has moved, or those links have failed.

A firmware's failure value, or a person in the way, changes a link as suddenly as a move does. But
after a move the node's links fit a new place, and better than they fit the old one if the jumps are
failures. Until they do, a link keeps its earlier reading.
Only links of one path are judged: one of several paths fixes its offset alone, and loops check it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.factors.path import judge, linearize_in_map
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.factors.reading import ANGLES
from wsn_localization.core.history.averaging import AVERAGING
from wsn_localization.core.links.models import model_links
from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios, corrected
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, Network, Paths
from wsn_localization.core.search.modes import find_modes
from wsn_localization.core.search.neighborhood import Neighborhood, Places
from wsn_localization.core.variables.body import HEADING, POSE, X, distance, planar_var


@dataclass(frozen=True)
class MoveModel:
    """Times are since a link's earlier reading was last measured."""

    fastest: float = 30.0  # m/s; nothing indoors is carried faster
    # s after which only anchors can speak against a move, since other nodes may have moved too
    patience: float = 10.0
    together: float = 2.0  # s within which links count as measured, or as having jumped, at once
    silent: float = 0.8  # the share of a jump's age for which a link that still counts is unheard
    notable: float = 1.0  # s; a briefer jump is a mere outlier, and gets no warning
    # Squared standard deviations between two fits of a link, if an end has moved.
    jump: float = 25.0
    taken: float = 3.0  # standard deviations by which a neighbor's belief shows that it has moved
    hold_down: float = 1.5  # s for which a link whose fit has jumped is evidence that one end moved


MOVES = MoveModel()


@dataclass(frozen=True)
class Standing:
    """Where the nodes are by the earlier readings. Headings correct the stated ones."""

    pose: Floats  # (nodes, 3); NaN for a node that is unlocalized or mobile
    covariance: Floats  # (nodes, 3, 3)


def jumps(earlier: Paths, newest: Paths, radios: Radios) -> Mask:
    """Mark the rows that have changed by more than two readings of one path differ."""
    (before, var), after = corrected(earlier, radios), corrected(newest, radios)[0]
    change = np.c_[(after - before)[:, RANGE], wrap(after - before)[:, ANGLES]]
    change[radios.unknown_clock[earlier.node] | radios.unknown_clock[earlier.neighbor], RANGE] = 0
    return np.asarray((change**2 > AVERAGING.gate**2 * var).any(axis=1))


def refusal(ends: Sequence[tuple[str, str]]) -> str:
    """Return the warning of links that keep their earlier readings."""
    more = f" (and those of {len(ends) - 1:,} more)" * (len(ends) > 1)
    return (
        f"the readings of the link between {ends[0][0]!r} and {ends[0][1]!r}{more} have jumped, "
        "but fit no move of a node, so the earlier ones are kept; look for a failing radio or an "
        "obstacle"
    )


def _around(links: Links, listens: Mask, priors: Priors, network: Network) -> Neighborhood:
    turn_var = priors.heading_var[links.first] + priors.heading_var[links.second]
    models = model_links(links, turn_var, POSE, network.path_loss)[0]
    ends, rank = np.stack([links.first, links.second]), np.arange(len(priors.anchor))
    return Neighborhood(ends, models, listens & models.usable, rank, priors)


def _log_densities(around: Neighborhood, own: Floats, others: Floats) -> Floats:
    """Return how the links (2, links) fit, seen from each end. Poses are (nodes, 3).

    Zero is that of a reading that fits anywhere, such as a failure, and of one that is not heard.
    """
    result, readings = np.zeros(around.shape), around.readings
    if len(around.own):
        ends = others[around.other[readings.link], None], own[around.own[readings.link], None]
        rows = linearize_in_map(readings, *ends)[0]
        groups = judge(readings, rows, 2 * rows.var)[1][:, 0]  # the poses are as noisy again
        result.flat[around.heard] = np.bincount(readings.link[readings.group_starts], groups)
    return result


def _best_poses(around: Neighborhood, nodes: Indices, standing: Standing) -> Floats:
    """Search for each of `nodes`, with all others where they stand."""
    pose, cov = np.nan_to_num(standing.pose), np.nan_to_num(standing.covariance)
    places = Places.at(pose, planar_var(cov), cov[:, HEADING, HEADING], np.zeros(len(pose)))
    queries, asked = around.queries(nodes, np.ones(len(nodes)), places, pose[nodes])
    if len(asked):
        pose[nodes[asked]] = find_modes(queries).pose[:, 0]
    return pose


def refused(
    earlier: Paths, newest: Paths, age: Floats, network: Network, standing: Standing, judges: Mask
) -> Mask:
    """Mark the rows that should keep their earlier readings.

    The two tables have the same rows, and `newest` has the times at which they were last measured.
    `age` is in s for those that have jumped, and NaN for the others. `judges` (nodes,) marks the
    nodes all of whose links are there.
    """
    configs, count = [network.config(name) for name in earlier.ids], len(earlier.ids)
    radios, priors = Radios.of(configs, network.noise), Priors.of(earlier.ids, configs)
    links = pair_up(earlier, radios)
    own, other = np.stack([links.first, links.second]), np.stack([links.second, links.first])
    number = {pair: link for link, pair in enumerate(map(frozenset, own.T.tolist()))}
    of_row = [number[frozenset(pair)] for pair in np.c_[earlier.node, earlier.neighbor].tolist()]
    since, heard = np.full((2, len(number)), np.nan)
    np.fmax.at(since, of_row, age)
    np.fmax.at(heard, of_row, newest.time)

    def total(halves: Floats) -> Floats:
        return np.bincount(own.ravel(), halves.ravel(), count)

    def most(halves: Floats) -> Floats:
        result = np.full(count, -np.inf)
        np.fmax.at(result, own, np.broadcast_to(halves, own.shape))
        return result

    # A link that did not fit before is no witness, and its earlier reading is not worth keeping.
    # Nor is that, once its ends stand where the new one puts them: the other end has taken it.
    pose, placed = np.nan_to_num(standing.pose), np.isfinite(standing.pose[:, X])
    listens = judges[own] & placed[own] & placed[other]
    staying = _log_densities(_around(links, listens, priors, network), pose, pose)
    new_links = pair_up(newest, radios)
    taken = _log_densities(_around(new_links, listens, priors, network), pose, pose) > staying
    jumped = (staying > 0) & ~taken & np.isfinite(since)
    longest = most(np.where(jumped, since, 0))
    lasting = (longest > MOVES.patience) & ~priors.anchors
    # A link that has been silent since the jump has no say: the node may have left its reach.
    alive = most(heard)[own] - heard < np.maximum(MOVES.together, MOVES.silent * longest[own])
    witness = (staying > 0) & (alive | jumped) & (~lasting[own] | priors.anchors[other])

    around = _around(new_links, witness, priors, network)
    found = _best_poses(around, np.flatnonzero(total(jumped) * ~priors.anchors), standing)
    confirming = total(staying * (witness & ~jumped))
    moved = total(_log_densities(around, found, pose)) > confirming
    moved &= distance(found - pose) < MOVES.fastest * (longest + MOVES.notable)
    moved |= lasting & (confirming == 0)  # a place that nothing confirms is not kept for long
    kept = ((jumped & witness & (priors.anchors | ~moved)[own]) | ~judges[own]).all(axis=0)
    return np.asarray(kept[of_row] & np.isfinite(age))
