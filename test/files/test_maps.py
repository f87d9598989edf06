import numpy as np
import pytest
import yaml
from PIL import Image

from wsn_localization.files.maps import write_map


def load_map(file):
    """Read a map by the rule of nav2_map_server's map_io.cpp, in its single precision."""
    settings = yaml.safe_load(file.read_text("utf-8"))
    assert (settings["mode"], settings["negate"]) == ("trinary", 0)
    with Image.open(file.parent / settings["image"]) as image:
        occupancy = 1 - np.array(image, np.float32) / np.float32(255)
    cells = np.full(occupancy.shape, -1)
    cells[occupancy >= settings["occupied_thresh"]] = 100
    cells[occupancy <= settings["free_thresh"]] = 0
    return settings["origin"], settings["resolution"], cells[::-1].tolist()


@pytest.mark.parametrize("name", ["map.yaml", "Büro #2: v1.0.YML"])
def test_map_server_would_read_the_grid_back(tmp_path, name):
    cells, origin = [[100, 0, -1], [-1, -1, 0]], (-0.25, 6_800_000.05)
    write_map(tmp_path / name, origin, 0.1, np.array(cells, np.int8))
    assert load_map(tmp_path / name) == ([*origin, 0], 0.1, cells)
