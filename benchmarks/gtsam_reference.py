"""Solve fitted links with GTSAM. Usage: gtsam_reference.py LINKS.npz RESULT.npz."""

import sys
import time

import gtsam
import numpy as np


def main() -> None:
    """Time building the graph, solving it and getting every marginal. Node 0 is at the origin."""
    links = dict(np.load(sys.argv[1]))
    first, second = links["first"].tolist(), links["second"].tolist()
    keys = range(max(first + second) + 1)
    began = time.perf_counter()
    graph, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
    graph.add(gtsam.PriorFactorPoint2(0, np.zeros(2), gtsam.noiseModel.Isotropic.Sigma(2, 1e-6)))
    for i, j, offset, weight in zip(first, second, links["offset"], links["weight"], strict=True):
        noise = gtsam.noiseModel.Gaussian.Information(weight)
        graph.add(gtsam.BetweenFactorPoint2(i, j, offset, noise))
    for key in keys:
        start.insert(key, np.zeros(2))
    linear = graph.linearize(start)  # the problem is linear, so one step solves it
    solution = linear.optimize()
    marginals = gtsam.Marginals(linear, solution)
    position = [solution.at(key) for key in keys]
    covariance = [marginals.marginalCovariance(key) for key in keys]
    np.savez(sys.argv[2], position=position, cov=covariance, seconds=time.perf_counter() - began)


if __name__ == "__main__":
    main()
