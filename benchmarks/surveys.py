"""Anchors that are surveyed from a carried tag, or from ranges among themselves."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from common import table

from wsn_localization import Case, InputError, simulate
from wsn_localization.core.model import Floats
from wsn_localization.core.results import CHI2_95
from wsn_localization.core.surveying.survey import survey
from wsn_localization.core.tracking.guide import guide
from wsn_localization.sim.heights import Hall

SEEDS = 8


def _walk(hall: Hall, seed: int, offset: float = 0.0) -> Case:
    """Return a minute's walk. A span of a few centimetres is stated as one height."""
    case = hall.carried(seed, seconds=60, rate=2)
    tag = case.network.nodes["tag"]
    if np.ptp(hall.span) < 0.1:
        tag = replace(tag, height=tag.nominal_height, height_range=None)
    network = replace(case.network, nodes=case.network.nodes | {"tag": tag})
    return replace(
        case, paths=replace(case.paths, range=case.paths.range + offset), network=network
    )


_LEVEL = 0.99, 1.01
SCENES: dict[str, Callable[[int], Case]] = {
    "20 radios that range each other": lambda seed: simulate(
        "random", nodes=20, seed=seed, radio="range"
    ),
    "six anchors at two levels, and a tag that is raised and lowered": partial(_walk, Hall()),
    "the same, one range in twelve blocked": partial(_walk, Hall(blocked=1 / 12)),
    "the same, none blocked, and 155 m added to all": partial(_walk, Hall(), offset=155.0),
    "four anchors at 3 m, and a tag at a stated height": partial(_walk, Hall((3.0,) * 4, _LEVEL)),
    "the same, with 0.3 m added": partial(_walk, Hall((3.0,) * 4, _LEVEL), offset=0.3),
    "four anchors at 3 m, and a tag that is raised and lowered": partial(_walk, Hall((3.0,) * 4)),
}


def _errors(case: Case) -> Floats:
    """Return each fixed node's error after a rigid fit, and its deviation; NaN with no place."""
    true = dict(zip(case.truth.ids, case.truth.position @ [1, 1j], strict=True))
    true |= {n: complex(*c.anchor) for n, c in case.network.nodes.items() if c.anchor}
    fixed = [name for name in true if not case.network.config(name).mobile]
    bare = {name: replace(c, anchor=None) for name, c in case.network.nodes.items()}
    rows = np.full((len(fixed), 2), np.nan)
    try:
        guides = partial(guide, case.paths, {}, {})
        nodes = survey(case.paths, replace(case.network, nodes=bare), {}, guides).network.nodes
    except InputError:
        return rows
    found = {name: complex(*at) for name in fixed if (at := nodes[name].anchor)}
    ours, theirs = (np.array([places[name] for name in found]) for places in (found, true))
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    turned = (p * np.exp(1j * np.angle(np.vdot(p, theirs))) for p in (ours, ours.conj()))
    error = min((abs(p - theirs) for p in turned), key=lambda off: float(off @ off))
    rows[: len(found)] = np.c_[error, [nodes[name].anchor_sd for name in found]]
    return rows


def _row(name: str) -> list[str]:
    surveys = [_errors(SCENES[name](seed)) for seed in range(SEEDS)]
    error, sd = np.concatenate(surveys).T
    placed, each = np.isfinite(error), [np.nanmean(rows[:, 0] ** 2) ** 0.5 for rows in surveys]
    inside = np.mean((error / sd)[placed] ** 2 <= CHI2_95)
    rmse = f"{np.nanmedian(each):.2f}, at most {np.nanmax(each):.2f}"
    return [name, f"{placed.mean():.0%}", rmse, f"{np.median(sd[placed]):.2f}", f"{inside:.0%}"]


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore")
    header = ["scene", "placed", "RMSE (m)", "median deviation (m)", "inside"]
    table(f"Surveys, {SEEDS} of each", header, map(_row, SCENES))


if __name__ == "__main__":
    main()
