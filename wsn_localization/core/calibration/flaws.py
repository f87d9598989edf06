"""The ways in which radios differ from their network file, and the unknowns that each frees."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from wsn_localization.core.model import Paths
from wsn_localization.core.variables.body import HEADING, X, Y
from wsn_localization.core.variables.radio import COMMON_DELAY, DELAY, SQUARED_RISE, STRETCH


@dataclass(frozen=True, eq=False)
class Flaw:
    """A kind of flaw. Deviations are those expected of it, in m or rad."""

    axes: tuple[int, ...] = ()  # the unknowns that it frees at each of its nodes
    sd: float = 0.0
    learned: bool = False  # the nodes are many, so `sd` is only where its estimate starts
    shared: int | None = None  # a shared unknown that it frees
    shared_sd: float = 0.0
    setting: str = ""  # a flag of `NodeConfig` that it inverts
    undo: Callable[[Paths], Paths] | None = None  # what it does to the table
    words: str = ""  # for a flaw of the table


DELAYED = Flaw(axes=(DELAY,), sd=0.7)
ALL_DELAYED = Flaw(shared=COMMON_DELAY, shared_sd=0.5)
EACH_DELAYED = replace(ALL_DELAYED, axes=(DELAY,), sd=0.15, learned=True)
RAW_RANGES = Flaw(shared=COMMON_DELAY, shared_sd=100.0)
STRETCHED = Flaw(shared=STRETCH, shared_sd=0.02)
TURNED = Flaw(axes=(HEADING,), sd=1.0)
ASKEW = Flaw(axes=(HEADING,), sd=math.radians(4.0), learned=True)
MISPLACED = Flaw(axes=(X, Y), sd=3.0)
ROUGHLY_PLACED = Flaw(axes=(X, Y), sd=0.3, learned=True)
# Sensors that stand in for the rest of the network, and are farther off than they say.
DRAGGED = replace(ROUGHLY_PLACED)
RAISED = Flaw(shared=SQUARED_RISE, shared_sd=8.0)  # m^2, between the anchors and the others
CLOCKWISE = Flaw(setting="clockwise")
FOLDED = Flaw(setting="linear_array")

REVERSED = Flaw(
    words="all angles are reversed by 180 degrees",
    undo=lambda p: replace(p, aoa=p.aoa + math.pi, aod=p.aod + math.pi),
)
# These need rows that have both angles.
CONVENTIONS = (
    Flaw(words="aoa alone runs clockwise", undo=lambda p: replace(p, aoa=-p.aoa)),
    Flaw(words="aod alone runs clockwise", undo=lambda p: replace(p, aod=-p.aod)),
    Flaw(words="aoa and aod are swapped", undo=lambda p: replace(p, aoa=p.aod, aod=p.aoa)),
    Flaw(words="aoa is reversed by 180 degrees", undo=lambda p: replace(p, aoa=p.aoa + math.pi)),
    Flaw(words="aod is reversed by 180 degrees", undo=lambda p: replace(p, aod=p.aod + math.pi)),
)


@dataclass(frozen=True)
class Suspicion:
    """A flaw of some nodes."""

    flaw: Flaw
    nodes: tuple[int, ...] = ()
