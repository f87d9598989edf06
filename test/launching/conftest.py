import pytest

NETWORK = """noise: {range_m: 0.05, angle_deg: 1}
nodes:
  a: {anchor: [0, 0]}
  "007": {heading_deg: 270, heading_sd_deg: 3}
  "aa:01": {mobile: true}
"""
PATHS = """node,neighbor,range_m,aoa_deg,aod_deg,time_s
007,a,5,-90,0,1
extra,a,2,-90,90,{last}
"""


@pytest.fixture
def folder(tmp_path):
    """A network file, a table of one time and a table of two. `extra` is not listed."""
    (tmp_path / "network.yaml").write_text(NETWORK)
    (tmp_path / "paths.csv").write_text(PATHS.format(last=1))
    (tmp_path / "timed.csv").write_text(PATHS.format(last=2))
    return tmp_path
