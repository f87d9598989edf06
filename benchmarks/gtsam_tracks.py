"""Smooth a log with GTSAM. Usage: gtsam_tracks.py LOG.npz RESULT.npz.

The graph is the usual one: a pose for each odometry time, and a range or a range and bearing with
Cauchy weights at the nearest pose. It starts at poses that it is given, and gives no covariances.
"""

import sys
import time

import gtsam
import numpy as np


def _robust(*sd: float) -> object:
    kernel = gtsam.noiseModel.mEstimator.Cauchy(2.0)
    return gtsam.noiseModel.Robust(kernel, gtsam.noiseModel.Diagonal.Sigmas(np.array(sd)))


def main() -> None:
    """Time building the graph and solving it. Anchors are poses too, numbered after the others."""
    log = dict(np.load(sys.argv[1]))
    began = time.perf_counter()
    graph, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for key, pose in enumerate(log["start"].tolist()):
        start.insert(key, gtsam.Pose2(*pose))
    poses, exact = len(log["start"]), gtsam.noiseModel.Isotropic.Sigma(3, 1e-6)
    for key, (x, y) in enumerate(log["anchors"].tolist(), start=poses):
        start.insert(key, gtsam.Pose2(x, y, 0))
        graph.add(gtsam.PriorFactorPose2(key, gtsam.Pose2(x, y, 0), exact))
    for key, step, sd in zip(log["keys"].tolist(), log["steps"].tolist(), log["sd"], strict=True):
        noise = gtsam.noiseModel.Diagonal.Sigmas(sd)
        graph.add(gtsam.BetweenFactorPose2(key, key + 1, gtsam.Pose2(*step), noise))
    range_sd, angle_sd = log["noise"].tolist()
    ranges, both = _robust(range_sd), _robust(angle_sd, range_sd)
    for ends, (length, angle) in zip(log["ends"].tolist(), log["paths"].tolist(), strict=True):
        if np.isnan(angle):
            graph.add(gtsam.RangeFactorPose2(*ends, length, ranges))
        else:
            graph.add(gtsam.BearingRangeFactorPose2(*ends, gtsam.Rot2(angle), length, both))
    result = gtsam.LevenbergMarquardtOptimizer(graph, start).optimize()
    seconds = time.perf_counter() - began
    np.savez(sys.argv[2], pose=gtsam.utilities.extractPose2(result)[:poses], seconds=seconds)


if __name__ == "__main__":
    main()
