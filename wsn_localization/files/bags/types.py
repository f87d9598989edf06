"""The message types of bags: those of ROS 2, and this package's from its `.msg` files."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from wsn_localization.core.errors import InputError

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

MEASUREMENT = "wsn_localization/msg/MultipathMeasurement"
PATH = "wsn_localization/msg/PathMeasurement"
IMU = "sensor_msgs/msg/Imu"
ODOMETRY = "nav_msgs/msg/Odometry"
INTERFACE_ERRORS = ImportError, AttributeError, TypeError  # of a library that has changed
_TRIED_VERSION = "0.11.9"


def unfit_rosbags(error: Exception) -> InputError:
    """Return the error for a version of `rosbags` that lacks what is used here."""
    return InputError(
        f"the installed rosbags {version('rosbags')} lacks what this package uses ({error}): "
        f"pip install rosbags=={_TRIED_VERSION}"
    )


def require_rosbags() -> None:
    """Say how to get the `rosbags` library if it is missing, as after a bare `colcon build`."""
    try:
        import rosbags.rosbag2  # noqa: F401
    except ImportError as error:
        raise InputError(f"bags need the rosbags library ({error}): pip install rosbags") from None


@cache
def typestore() -> Typestore:
    """Return the standard types and ours."""
    require_rosbags()
    try:
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore

        store = get_typestore(Stores.ROS2_JAZZY)
    except INTERFACE_ERRORS as error:
        raise unfit_rosbags(error) from error
    for file in sorted(_definitions_folder().glob("*.msg")):
        typename = f"wsn_localization/msg/{file.stem}"
        store.register(get_types_from_msg(file.read_text("utf-8"), typename))
    return store


@cache
def typestore_with(typename: str, definition: str) -> Typestore:
    """Return the standard types, and another package's as a bag of ROS 1 or 2 defines it."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    theirs = get_types_from_msg(definition, typename)
    store.register({name: fields for name, fields in theirs.items() if name not in store.fielddefs})
    return store


def same_fields(typename: str, definition: str) -> bool:
    """Say whether a definition from a bag lays out its data as ours does."""
    from rosbags.typesys import get_types_from_msg

    ours = typestore().fielddefs
    theirs = get_types_from_msg(definition, typename)
    return all(name in ours and ours[name][1] == fields for name, (_, fields) in theirs.items())


def _definitions_folder() -> Path:
    # Not resolved at first: `colcon build --symlink-install` links this file into the checkout.
    for package in (Path(__file__).parents[2], Path(__file__).resolve().parents[2]):
        for folder in (package / "msg_definitions", package.parent / "msg"):
            if (folder / "MultipathMeasurement.msg").is_file():
                return folder
    raise InputError("this installation of wsn_localization lacks its .msg files; reinstall it")
