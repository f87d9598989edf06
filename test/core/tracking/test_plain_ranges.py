"""The short ways that one plain range takes give what the general ones do."""

import math
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drives import Drive, circle, eight
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.links.readings import read_paths, read_range
from wsn_localization.core.model import NO_PATHS, Network, NodeConfig, Noise
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.observations import Observation, links_of

DEVIATIONS = st.sampled_from([0.0, 1e-7, 0.05, 2.0])
RADIOS = st.builds(
    NodeConfig,
    height=st.none() | st.floats(0, 5),
    height_range=st.none() | st.tuples(st.floats(0, 1), st.floats(1.5, 9)),
    noise=st.none() | st.builds(Noise, st.floats(1e-6, 1)),
    range_offset=st.floats(-1, 1),
    range_offset_sd=DEVIATIONS,
    linear_array=st.booleans(),
)


@settings(max_examples=120)
@given(st.floats(0.01, 1e4), DEVIATIONS, RADIOS, RADIOS, st.booleans())
def test_a_range_is_read_alike(length, sd, ours, theirs, own):
    path = np.array([[length, math.nan, math.nan, 0, sd, 0, 0, -70]])
    lists = (path, NO_PATHS) if own else (NO_PATHS, path)
    links = links_of([Observation(0.0, "a", "r", *lists)], Network({"r": ours, "a": theirs}))
    general, short = (
        read_paths(links, np.ones(1, bool)),
        read_range(path[0], (theirs, ours), Noise()),
    )
    for name, value in vars(general).items():
        kept = np.s_[:, 0] if name in ("var", "slant") else ()  # an absent angle needs no variance
        np.testing.assert_allclose(
            getattr(short, name)[kept], value[kept], 1e-7, 1e-9, err_msg=name
        )


def test_a_track_is_filtered_alike():
    tracks, neighbors = {"robot": eight, "q": circle()}, {"robot": [*"abc", "q"]}
    drive = Drive(tracks, period=0.2, duration=12, blocked=0.1, neighbors=neighbors)
    rough = drive.fixed["b"]
    drive.fixed["b"] = NeighborBelief(rough.mean, np.diag([0.01, 0.02, 0]), rough.config)
    short = drive.run().estimates
    with patch.object(Readings, "is_plain_range", False):
        general = drive.run().estimates
    assert short.position[-50:] == pytest.approx(general.position[-50:], abs=1e-6)
    assert short.covariance[-50:] == pytest.approx(general.covariance[-50:], abs=1e-8)
