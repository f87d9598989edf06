"""Which constants of the link models matter: each is halved and doubled on simulated scenes.

Usage: constants.py [RECORD ...], to vary only some records, such as PATH_PRIOR.
A few nodes that change sides can halve or double an RMSE, so the table shows which constants
matter, and not which values are best.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import fields, replace
from typing import Any
from unittest import mock

import numpy as np
from common import table

from wsn_localization import Case, Paths, simulate
from wsn_localization.core.links import clock, hypotheses, pairing, path_prior, search, seeds, turns
from wsn_localization.core.links import closed_forms as geometry
from wsn_localization.core.model import Floats
from wsn_localization.core.network import cross_validation, robust
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.results import CHI2_95

RECORDS: dict[str, Any] = {
    "PAIRING": pairing.PAIRING,
    "SEGMENT": geometry.SEGMENT,
    "PATH_PRIOR": path_prior.PATH_PRIOR,
    "TURN": turns.TURN,
    "LENGTH_PRIOR": clock.LENGTH_PRIOR,
    "SEEDS": seeds.SEEDS,
    "SEARCH": search.SEARCH,
    "FALSE_LINK": hypotheses.FALSE_LINK,
    "ROBUST": robust.ROBUST,
    "CHECK": cross_validation.CHECK,
}
_HIGHEST = {"square_chance": 0.95, "parallel_share": 0.5, "candidates": 63}
# The number of networks, and their settings. Few nodes make for few loops, where doubts show.
SCENES: dict[str, tuple[int, dict[str, Any]]] = {
    "room": (30, {"nodes": 5, "paths": 8, "scatterers": 3}),
    "no direct path": (60, {"nodes": 4, "direct": False}),
    "aoa only": (30, {"nodes": 4, "direct": False, "aoa_only": True, "missed": 0.1}),
    "false paths": (75, {"scene": "random", "nodes": 4, "false": 0.25}),
    "power": (45, {"nodes": 4, "direct": False, "false": 0.2, "power": True}),
    "sparse": (12, {"scene": "floor-plan", "nodes": 15, "paths": 3, "false": 0.15}),
    "unknown headings": (36, {"nodes": 4, "direct": False, "unknown_headings": True}),
    "doubted headings": (30, {"nodes": 4, "direct": False, "askew": 0.1}),
    "unknown clocks": (24, {"nodes": 4, "power": True, "unknown_clocks": True}),
    "linear arrays": (9, {"nodes": 4, "anchors": 3, "linear_arrays": True}),
}
MEASURABLE = 0.02  # as a share of the RMSE or of the ellipses' size, or of the nodes inside


def _scene(count: int, settings: dict[str, Any]) -> tuple[Case, Floats]:
    """Return many networks as one case, and the true positions in the order of its nodes."""
    cases = [simulate(seed=2000 + seed, **settings) for seed in range(count)]
    ids: tuple[str, ...] = ()
    nodes, tables = {}, []
    for number, case in enumerate(cases):
        paths = case.paths
        tables.append(
            replace(paths, node=paths.node + len(ids), neighbor=paths.neighbor + len(ids))
        )
        ids += tuple(f"{number}-{name}" for name in paths.ids)
        for name in paths.ids:
            config = case.network.nodes[name]
            if "askew" in settings and not config.anchor:
                config = replace(config, heading_sd=settings["askew"])
            nodes[f"{number}-{name}"] = config
    columns = (np.concatenate([getattr(t, f.name) for t in tables]) for f in fields(Paths)[1:])
    whole = replace(
        cases[0], paths=Paths(ids, *columns), network=replace(cases[0].network, nodes=nodes)
    )
    return whole, np.concatenate([case.truth.position for case in cases])


def _figures(case: Case, truth: Floats) -> list[float]:
    """Return `central`'s RMSE, its ellipses' mean size, and the share of nodes inside them."""
    problem = prepare(case.paths, case.network)
    found = estimate(problem).marginals
    placed = np.isnan(problem.priors.anchor[:, 0])
    placed[list(found.reasons)] = False
    errors, cov = (found.pose[:, :2] - truth)[placed], found.covariance[placed, :2, :2]
    misfit = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(cov), errors)
    size = np.sqrt(np.trace(cov, axis1=1, axis2=2)).mean()
    return [np.sqrt(np.square(errors).sum(axis=1).mean()), size, np.mean(misfit <= CHI2_95)]


def _varied(scenes: list[tuple[Case, Floats]], record: str, name: str, factor: float) -> Floats:
    """Return the figures (scenes, 3) with one constant scaled, in every module that holds it."""
    usual = RECORDS[record]
    value = getattr(usual, name)
    value = type(value)(min(value * factor, _HIGHEST.get(name, np.inf)))
    varied = replace(usual, **{name: value})
    with ExitStack() as stack:
        for module in list(sys.modules.values()):
            if module.__name__.startswith("wsn_") and getattr(module, record, None) is usual:
                stack.enter_context(mock.patch.object(module, record, varied))
        return np.array([_figures(*scene) for scene in scenes])


def _rows(
    scenes: list[tuple[Case, Floats]], usual: Floats, records: list[str]
) -> Iterator[list[str]]:
    for record in records:
        for field in fields(RECORDS[record]):
            cells, largest = [], 0.0
            for factor in (0.5, 2.0):
                figures = _varied(scenes, record, field.name, factor)
                change = np.c_[figures[:, :2] / usual[:, :2] - 1, figures[:, 2] - usual[:, 2]]
                worst = np.abs(change).argmax(axis=0)
                cells.append(", ".join(f"{x:+.0%}" for x in change[worst, range(3)]))
                if np.abs(change).max() > largest:
                    largest, where = np.abs(change).max(), np.abs(change).max(axis=1).argmax()
            verdict = list(SCENES)[where] if largest >= MEASURABLE else "nothing measurable"
            yield [f"{record}.{field.name}", *cells, verdict]


def main() -> None:
    """Print the tables."""
    scenes = [_scene(*scene) for scene in SCENES.values()]
    usual = np.array([_figures(*scene) for scene in scenes])
    rows = (
        [n, f"{e:.2f}", f"{s:.2f}", f"{c:.0%}"] for n, (e, s, c) in zip(SCENES, usual, strict=True)
    )
    table("As they are", ["scene", "RMSE, m", "ellipse, m", "inside"], rows)
    title = "The largest change in any scene: of the RMSE, the ellipses, and the share inside"
    header = ["constant", "halved", "doubled", "matters most in"]
    table(title, header, _rows(scenes, usual, sys.argv[1:] or list(RECORDS)))


if __name__ == "__main__":
    main()
