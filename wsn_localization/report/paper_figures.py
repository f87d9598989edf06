"""The paper's figures, from this package's runs."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from wsn_localization.core.model import Floats
from wsn_localization.report.canvas import render_png

_LINES = {"paper": ("-", "cooperative"), "pairwise": ("--", "pairwise")}


def error_cdf(errors: dict[str, Floats], axis: int, title: str) -> bytes:
    """Draw each sensor's distribution of absolute errors (runs, sensors, 2) along one axis."""
    shares = np.linspace(0, 1, 400)

    def paint(axes: Axes) -> None:
        for method, (line, label) in _LINES.items():
            for sensor, values in enumerate(errors[method][..., axis].T):
                quantiles = np.quantile(values, shares)
                axes.plot(quantiles, shares, f"C{sensor}{line}", label=f"S{sensor + 1}, {label}")
        axes.set_xlim(0, float(np.quantile(errors["pairwise"][..., axis], 0.998)))
        axes.set(xlabel=f"absolute error in {'xy'[axis]} (m)", ylabel="share of runs", title=title)
        axes.legend(ncol=2, loc="lower right")

    return render_png(paint, 6.4, 4.2)


def convergence(errors: Floats, title: str) -> bytes:
    """Draw the mean absolute errors (rounds, sensors, 2) against the round."""

    def paint(axes: Axes) -> None:
        rounds = np.arange(1, len(errors) + 1)
        for axis, line in enumerate(("-", "--")):
            for sensor, values in enumerate(errors[..., axis].T):
                axes.plot(rounds, values, f"C{sensor}{line}", label=f"S{sensor + 1}, {'xy'[axis]}")
        axes.set(xlabel="round", ylabel="mean absolute error (m)", title=title, ylim=(0, None))
        axes.legend(ncol=2)

    return render_png(paint, 6.4, 4.2)
