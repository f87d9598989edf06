"""Measured paths in rosbag2 recordings. `rosbags` is imported only when one is opened."""

from __future__ import annotations

from wsn_localization.files.bags.messages import RawMessage, read_messages
from wsn_localization.files.bags.paths import write_bag
from wsn_localization.files.bags.reader import read_bag
from wsn_localization.files.bags.storage import is_bag
from wsn_localization.files.bags.writer import STORAGES, BagWriter
from wsn_localization.files.companions import find_network, find_odometry
from wsn_localization.files.convert import convert

__all__ = [
    "STORAGES",
    "BagWriter",
    "RawMessage",
    "convert",
    "find_network",
    "find_odometry",
    "is_bag",
    "read_bag",
    "read_messages",
    "write_bag",
]
