"""Node ids: which are allowed, and the ROS name of each."""

import re

from wsn_localization.core.limits import MAX_ID_BYTES

_ROS_TOKEN = re.compile(r"(?!id_)(?!.*__)[A-Za-z][A-Za-z0-9_]*")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_KEPT = re.compile(rb"[A-Za-wyz0-9]")


def id_problem(node_id: str) -> str | None:
    """Say why `node_id` cannot name a node, or return None if it can."""
    if not node_id.strip():
        return "is empty"
    if _CONTROL.search(node_id):
        return "holds a control character"
    if len(node_id.encode()) > MAX_ID_BYTES:
        return f"is longer than {MAX_ID_BYTES} bytes"
    return None


def ros_name(node_id: str) -> str:
    """Return the namespace of a node: its id, or `id_` and the id with bytes escaped as `xHH`.

    `7` becomes `id_7` and `AP-1` becomes `id_APx2d1`. An id that begins with `id_` is escaped
    too, so that no two ids share a name.
    """
    if _ROS_TOKEN.fullmatch(node_id):
        return node_id
    octets = (bytes([octet]) for octet in node_id.encode())
    return "id_" + "".join(o.decode() if _KEPT.match(o) else f"x{o.hex()}" for o in octets)
