"""The measurements that count at the end of a log, with no jump taken for a move that is none."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.history.measurements import latest_and_earlier
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.model import PATH_COLUMNS, Floats, Mask, Network, Paths, take
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.search.moves import MOVES, Standing, jumps, refusal, refused


def _mixed(newest: Paths, earlier: Paths, rows: Mask) -> Paths:
    mixed = take(newest, np.arange(len(newest)))
    for name in PATH_COLUMNS:
        getattr(mixed, name)[rows] = getattr(earlier, name)[rows]
    return mixed


def _standing(paths: Paths, network: Network) -> Standing:
    problem = prepare(paths, network)
    run, place = estimate(problem), {name: row for row, name in enumerate(problem.ids)}
    pose = run.marginals.pose.copy()
    pose[~run.active] = pose[list(run.marginals.reasons)] = np.nan
    pose[[config.mobile for config in problem.configs]] = np.nan
    rows = [place[name] for name in paths.ids]
    return Standing(pose[rows], run.marginals.covariance[rows])


def _refused(earlier: Paths, newest: Paths, age: Floats, network: Network) -> Mask:
    """Judge the rows that have an `age`."""
    jumped, judges = np.isfinite(age), np.zeros(len(newest.ids), bool)
    judges[newest.node[jumped]] = judges[newest.neighbor[jumped]] = True
    near, kept = judges[newest.node] | judges[newest.neighbor], np.zeros(len(newest), bool)
    earlier = _mixed(newest, earlier, jumped)
    tables = take(earlier, near), take(newest, near)
    kept[near] = refused(*tables, age[near], network, _standing(earlier, network), judges)
    return kept


def current(paths: Paths, network: Network) -> tuple[Paths, str | None]:
    """Return what `latest` does, as live nodes of `bp` hold it, and a warning if one is due."""
    newest, earlier = latest_and_earlier(paths, network)
    if earlier is newest:
        return newest, None
    radios = Radios.of([network.config(name) for name in paths.ids], network.noise)
    if not (jumped := jumps(earlier, newest, radios)).any():
        return newest, None
    age, kept = newest.time - earlier.time, np.zeros(len(newest), bool)
    # A node may have moved, and its links failed since. So its last jumps are judged last.
    ends, youngest = np.c_[newest.node, newest.neighbor], np.full(len(paths.ids), np.inf)
    np.minimum.at(youngest, ends[jumped], age[jumped, None])
    youngest[[network.config(name).is_source for name in paths.ids]] = np.inf
    last = jumped & (age <= youngest[ends].min(axis=1) + MOVES.together)
    for judged, later in ((jumped & ~last, last), (last, np.zeros_like(last))):
        if (judged := judged | kept).any():
            ages = np.where(judged, age, np.nan)
            kept = _refused(earlier, _mixed(newest, earlier, later), ages, network)
    notable = np.unique(np.sort(ends[kept & (age > MOVES.notable)]), axis=0)
    names = [(paths.ids[one], paths.ids[other]) for one, other in notable]
    return _mixed(newest, earlier, kept), refusal(names) if names else None
