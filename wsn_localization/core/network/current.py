"""The measurements that count at the end of a log, with no jump taken for a move that is none."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.averaging import COLUMNS
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.measurements import latest_and_earlier
from wsn_localization.core.model import Mask, Network, Paths, take
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.placement.moves import MOVES, Standing, jumps, refusal, refused


def _mixed(newest: Paths, earlier: Paths, rows: Mask) -> Paths:
    mixed = take(newest, np.arange(len(newest)))
    for name in COLUMNS:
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


def current(paths: Paths, network: Network) -> tuple[Paths, str | None]:
    """Return what `latest` does, as live nodes of `bp` hold it, and a warning if one is due."""
    newest, earlier = latest_and_earlier(paths, network)
    if earlier is newest:
        return newest, None
    radios = Radios.of([network.config(name) for name in paths.ids], network.noise)
    if not (jumped := jumps(earlier, newest, radios)).any():
        return newest, None
    age = np.where(jumped, newest.time - earlier.time, np.nan)
    earlier, judges = _mixed(newest, earlier, jumped), np.zeros(len(paths.ids), bool)
    judges[newest.node[jumped]] = judges[newest.neighbor[jumped]] = True
    near, kept = judges[newest.node] | judges[newest.neighbor], np.zeros(len(newest), bool)
    standing = _standing(earlier, network)
    kept[near] = refused(
        take(earlier, near), take(newest, near), age[near], network, standing, judges
    )
    notable = np.sort(np.c_[newest.node, newest.neighbor][kept & (age > MOVES.notable)])
    ends = [(paths.ids[one], paths.ids[other]) for one, other in np.unique(notable, axis=0)]
    return _mixed(newest, earlier, kept), refusal(ends) if ends else None
