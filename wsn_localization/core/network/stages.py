"""The layout of a node's state: a cascade of linear estimates.

Each stage is a weighted least-squares problem over the whole network, whose weights are a function
of the stage before. So there is exactly one solution, whatever the order of messages, and
`central` finds it with one sparse solve for each stage.

A state is an array (..., size, COLUMNS), with a row for each axis of the nodes' variable. A stage's
first column is its estimate, and its other columns are noise probes.

Angles are taken after adding each node's nominal heading, so what is estimated is a correction.
The heading stages hold it as a unit vector in the rows of x and y, which is linear and needs no
first guess. In the pose stages, the heading's row holds what is added to the last of those.
"""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.probes import PROBES
from wsn_localization.core.variables.body import HEADING, ORIENTATION, X, Y, has_heading
from wsn_localization.core.variables.variable import Variable

LAYOUT = 5  # goes into every belief; changes whenever this file or the weights do
START = 3  # the first pose stage; the heading stages come before it
CHECK = START + 4  # its probes tell how far the other links confirm each one
FINAL = CHECK + 1

WIDTHS = [1] * CHECK + [1 + PROBES // 2, 1 + PROBES]
_ENDS = list(accumulate(WIDTHS))
COLUMNS = _ENDS[-1]
SPANS = [slice(end - width, end) for end, width in zip(_ENDS, WIDTHS, strict=True)]
MEANS: Indices = np.array([span.start for span in SPANS])
PROBE_COLUMNS: Indices = np.setdiff1d(np.arange(COLUMNS), MEANS)
STAGE_OF_COLUMN: Indices = np.repeat(np.arange(len(WIDTHS)), WIDTHS)


def stage_range(variable: Variable) -> range:
    """Return the stages that a state of this variable needs, in order."""
    return range(0 if ORIENTATION in variable else START, FINAL + 1)


def heading(state: Floats, stage: int = START - 1) -> Floats:
    """Return the heading correction that a heading stage holds."""
    return np.arctan2(state[..., Y, stage], state[..., X, stage])


def pose(state: Floats, stage: int = FINAL) -> Floats:
    """Return the values of a pose stage, whose heading corrects the nominal one."""
    result = state[..., MEANS[stage]].copy()
    if has_heading(result):
        result[..., HEADING] += heading(state)
    return result


def probes_of(state: Floats, stage: int = FINAL) -> Floats:
    """Return the noise probes of a stage."""
    return state[..., SPANS[stage]][..., 1:]
