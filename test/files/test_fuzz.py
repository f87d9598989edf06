"""Damaged files give a valid result or one line of error; any allowed id survives writing."""

import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network, NodeConfig, Paths
from wsn_localization.core.names import id_problem
from wsn_localization.files.ids import clean_id
from wsn_localization.files.network.reader import read_network, write_network
from wsn_localization.files.tables.odometry import read_odometry
from wsn_localization.files.tables.paths import read_paths, write_paths
from wsn_localization.files.tables.results import read_truth

pytestmark = pytest.mark.filterwarnings("ignore::wsn_localization.core.errors.InputWarning")
quick = settings(max_examples=200, suppress_health_check=list(HealthCheck))

TABLE = b"""node,neighbor,toa_ns,aoa_deg,aod_rad,time_s,x_m,y_m,aoa_rad
a,b,15.5,10,0.5,1,0,0,0.17
"b",c,20,350,,2,1,1,
c,a,31,-20,1,3,2,2,-0.35
"""
ODOMETRY = b"""node,stamp,x_m,y_m,heading_rad,datetime
a,1765000000000000001,0,0,0.1,2025-12-06T05:46:40.1Z
a,1765000000000000002,1,0,0.2,2025-12-06 06:46:41+01:00
"""
NETWORK = b"""noise: {range_m: 0.1, angle_deg: 2}
nodes:
  a: {anchor: [0, 1], heading_deg: 5}
  b: &b
    heading_deg: unknown
  c: {<<: *b, mobile: true, noise: {range_m: 1}, clock: unknown}
"""
PIECES = [
    *(bytes([byte]) for byte in b",;\t\n\r \"'#-.:[]{}&*!|>?%\\\0\x1c\x85\xff"),
    *(b"nan", b"1e308", b"-1e999", b"\xef\xbb\xbf", b"\xff\xfe", b"\xe2\x80\xa8", b"\xc2\xb2"),
    *(b"---\n", b"<<: ", b"!!binary ", b'"\\ud800"', b'"\\UFFFFFFFF"', b"node", b""),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 160), st.integers(0, 6), st.sampled_from(PIECES) | st.binary(max_size=3)
    ),
    max_size=5,
)
IDS = (
    (st.text("=+-@#'\";,|` \\:a1\u2028", max_size=5) | st.text(max_size=8))
    .map(clean_id)
    .filter(lambda text: id_problem(text) is None and text != "other")
)


def read_damaged(reader, save, content, edits):
    for start, length, piece in edits:
        content = content[:start] + piece + content[start + length :]
    try:
        return reader(save(content))
    except InputError as error:
        message = str(error)
    assert "paths.csv" in message
    assert len(message.splitlines()) == 1
    return None


@quick
@given(edits=EDITS)
def test_damaged_paths(save, edits):
    if paths := read_damaged(read_paths, save, TABLE, edits):
        measured = np.array([paths.range, paths.aoa, paths.aod])
        assert np.isfinite(measured).any(axis=0).all()
        assert np.isfinite(paths.time).all()
        assert not np.isinf(measured).any()
        assert not (paths.range <= 0).any()
        assert (paths.node != paths.neighbor).all()
        assert {*paths.node, *paths.neighbor} == set(range(len(paths.ids)))
        assert not any(map(id_problem, paths.ids))


@quick
@given(edits=EDITS)
def test_damaged_truth(save, edits):
    if truth := read_damaged(read_truth, save, TABLE, edits):
        assert np.isfinite(truth.position).all()
        assert len(set(zip(truth.ids, truth.time, strict=True))) == len(truth.ids)


@quick
@given(edits=EDITS)
def test_damaged_odometry(save, edits):
    for log in (read_damaged(read_odometry, save, ODOMETRY, edits) or {}).values():
        assert np.isfinite(np.c_[log.time, log.pose]).all()
        assert (np.diff(log.time) > 0).all()


@quick
@given(edits=EDITS)
def test_damaged_network(save, edits):
    if network := read_damaged(read_network, save, NETWORK, edits):
        assert any(node.anchor for node in network.nodes.values())
        assert all(math.isfinite(node.heading) for node in network.nodes.values())
        assert not any(map(id_problem, network.nodes))


@settings(quick, max_examples=80)
@given(node_id=IDS)
def test_any_id_reads_back(tmp_path, assert_same_paths, node_id):
    paths = Paths.from_columns((node_id, "other"), [0, 1], [1, 0], range=[1, 2], aoa=[0, 1])
    write_paths(tmp_path / "paths.csv", paths)
    assert_same_paths(read_paths(tmp_path / "paths.csv", strict=True), paths)
    network = Network({node_id: NodeConfig((0.0, 0.0))})
    write_network(tmp_path / "network.yaml", network)
    assert read_network(tmp_path / "network.yaml") == network
