"""A body as another one sees it, which is what a link's hypotheses measure. It ties the two."""

from __future__ import annotations

from wsn_localization.core.model import Floats
from wsn_localization.core.variables.frames import compose, in_first_end


def predict(first: Floats, measured: Floats) -> tuple[Floats, Floats]:
    """Return the second bodies (links, size), and their Jacobians in the first."""
    second = compose(first, measured)
    return second, in_first_end(first, second)
