"""A variable: the axes of an unknown, in the order in which an array's last axis holds them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.model import Floats


@dataclass(frozen=True)
class Axis:
    """One number of a variable."""

    name: str
    unit: str  # an axis in "rad" wraps around


@dataclass(frozen=True)
class Variable:
    """Describes values (..., size). `a + b` is the variable that holds both, side by side."""

    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, **units: str) -> Variable:
        """Take the name and the unit of each axis."""
        return cls(tuple(Axis(name, unit) for name, unit in units.items()))

    def __add__(self, other: Variable) -> Variable:
        return Variable(self.axes + other.axes)

    def __contains__(self, part: Variable) -> bool:
        return all(axis in self.axes for axis in part.axes)

    @cached_property
    def size(self) -> int:
        """Return the number of axes."""
        return len(self.axes)

    @cached_property
    def _angles(self) -> list[int]:
        return [index for index, axis in enumerate(self.axes) if axis.unit == "rad"]

    def index(self, name: str) -> int:
        """Return where an axis is."""
        return [axis.name for axis in self.axes].index(name)

    def span(self, part: Variable) -> slice:
        """Return where a variable is, of those that this one holds."""
        start = self.axes.index(part.axes[0])
        return slice(start, start + part.size)

    def filled(self, lengths: Floats | float, angles: Floats | float) -> Floats:
        """Return an array (..., size) that has `angles` on the angles, and `lengths` elsewhere."""
        is_angle = [axis.unit == "rad" for axis in self.axes]
        return np.where(is_angle, np.asarray(angles)[..., None], np.asarray(lengths)[..., None])

    def _wrapped(self, values: Floats) -> Floats:
        for index in self._angles:
            values[..., index] = wrap(values[..., index])
        return values

    def plus(self, values: Floats, step: Floats) -> Floats:
        """Return the values after a step."""
        return self._wrapped(values + step)

    def minus(self, values: Floats, others: Floats) -> Floats:
        """Return the shortest step that leads from `others` to `values`."""
        return self._wrapped(values - others)
