"""Localize from Python: first a simulated room, then the example bag."""

from pathlib import Path

import numpy as np

import wsn_localization as wsn

case = wsn.simulate("room", nodes=8, seed=1)
estimates = wsn.solve(case.paths, case.network).estimates
errors = np.linalg.norm(estimates.position - case.truth.position, axis=1)
print(f"the worst of {len(estimates.ids)} nodes is {errors.max():.2f} m off")

paths, network = wsn.load(Path(__file__).parent / "bag")
estimates = wsn.solve(paths, network, "central").estimates
for name, status, (x, y) in zip(estimates.ids, estimates.status, estimates.position, strict=True):
    print(f"{name}: {status} at ({x:.2f}, {y:.2f})")
