"""Keeps a process from receiving through shared memory, where a stall can leave it deaf."""

from __future__ import annotations

from collections.abc import MutableMapping
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

from wsn_localization.launching.plan import PACKAGE

_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"  # Fast DDS 2 and 3
# Each of these can ask for TCP, which an address for UDP would shut out.
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE"


def receive_over_udp(environment: MutableMapping[str, str]) -> None:
    """Give Fast DDS the package's profile, unless it is set up already. Call before rclpy.init."""
    if not any(environment.get(name) for name in (*_PROFILE, *_TRANSPORTS)):
        profile = Path(get_package_share_directory(PACKAGE), "config", "fastdds.xml")
        environment.update(dict.fromkeys(_PROFILE, str(profile)))
