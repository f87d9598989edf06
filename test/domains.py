"""ROS domain ids that no two tests share, in one run or in several on a machine."""

import fcntl
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

DOMAINS = range(50, 100)


@contextmanager
def free_domain():
    """Hold a domain id. The lock ends with its process, however that ends."""
    for domain in DOMAINS:
        with Path(tempfile.gettempdir(), f"wsn-test-{os.getuid()}-{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    pytest.fail("all test domains are taken")
