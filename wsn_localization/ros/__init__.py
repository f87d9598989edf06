"""Nodes and message conversions: the only place that imports rclpy."""

import os

# A node's matrices are tiny, and idle BLAS threads would cost every process time and memory.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
