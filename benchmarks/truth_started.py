"""A reference for unknown headings that no real solver can have: it starts at the truth.

It keeps the paths that fit the true poses, and minimizes their errors with SciPy. It shares no
code with the package's estimators.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from wsn_localization import Case
from wsn_localization.core.model import Floats


def truth_started(case: Case) -> Floats:
    """Return each node's position error. The first node is the anchor."""
    paths, noise = case.paths, case.network.noise
    truth = np.c_[case.truth.position, case.truth.heading]

    def geometry(poses: Floats) -> tuple[Floats, ...]:
        a, b = paths.aoa + poses[paths.node, 2], paths.aod + poses[paths.neighbor, 2]
        x, y = (poses[paths.neighbor, :2] - poses[paths.node, :2]).T
        m, h = (a + b) / 2, (a - b) / 2
        across = y * np.cos(m) - x * np.sin(m) - paths.range * np.sin(h)
        return across, x * np.cos(m) + y * np.sin(m), paths.range * np.cos(h), np.sin(h)

    across, along, half, sine = geometry(truth)
    sd = np.sqrt((noise.range_sd * sine) ** 2 + noise.angle_sd**2 / 2 * (along**2 + half**2))
    side_sd = paths.range * noise.angle_sd / np.sqrt(2)
    fits = (np.abs(across) < 3 * sd) & (np.abs(along) < np.abs(half) + 4 * side_sd)
    direct = fits & (np.hypot(along, half) < 3.5 * side_sd)

    def residuals(free: Floats) -> Floats:
        across, along, half, _ = geometry(np.r_[truth[:1], free.reshape(-1, 3)])
        return np.r_[(across / sd)[fits], (along / side_sd)[direct], (half / side_sd)[direct]]

    found = least_squares(residuals, truth[1:].ravel()).x.reshape(-1, 3)
    return np.r_[0, np.linalg.norm(found[:, :2] - truth[1:, :2], axis=1)]
