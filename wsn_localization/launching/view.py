"""Where RViz looks when it opens."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from wsn_localization.core.errors import InputError
from wsn_localization.core.history.measurements import with_logged_headings
from wsn_localization.core.model import Floats, Network
from wsn_localization.core.results import LOCALIZED
from wsn_localization.files.inputs import Inputs
from wsn_localization.files.tables.results import read_truth

_PIXELS = np.array([950.0, 720.0])  # of the scene in the window of config/wsn.rviz
_MARGIN = 1.25
_LEAST_SPAN = 4.0  # m
_REACH = 15.0  # m around the anchors, where nothing else is known of a network
# RViz draws in single precision, which resolves a millimetre out to here, and half a metre in UTM.
_FAR = 1e4  # m


def local_origin(places: Floats) -> Floats:
    """Return a point near `places` (points, 2) to draw them from: zero, unless they are far out."""
    middle = np.median(places, axis=0) if len(places) else np.zeros(2)
    return np.round(middle) if np.abs(middle).max() > _FAR else np.zeros(2)


def expected_places(network: Network, inputs: Inputs | None, truth: Path | None) -> Floats:
    """Return points (points, 2) that span a network. They aim the camera, and nothing else."""
    anchors = np.array([node.anchor for node in network.nodes.values() if node.anchor] or [(0, 0)])
    others = np.zeros((0, 2))
    if truth:
        others = read_truth(truth).position
    elif inputs:
        from wsn_localization.core.solve import solve

        with warnings.catch_warnings(), suppress(InputError):
            warnings.simplefilter("ignore")
            paths, network = with_logged_headings(inputs.paths, network, inputs.headings)
            estimates = solve(paths, network, "central").estimates
            others = estimates.position[np.array(estimates.status) == LOCALIZED]
    return np.r_[anchors, others] if len(others) else np.r_[anchors - _REACH, anchors + _REACH]


@dataclass(frozen=True)
class View:
    """A view from above of some points (points, 2) in a frame, and of a network's markers."""

    places: Floats
    frame: str
    root: str  # the network's namespace

    @property
    def fixed_frame(self) -> str:
        """Return the frame that RViz draws in: the map's, or one beside a network far from it."""
        near = not local_origin(self.places).any()
        return self.frame if near else f"{self.root}/wsn_view".lstrip("/")

    def transform(self) -> list[str]:
        """Return the arguments of the static_transform_publisher for that frame, if one is due."""
        if self.fixed_frame == self.frame:
            return []
        x, y = map(str, local_origin(self.places).tolist())
        return ["--x", x, "--y", y, "--frame-id", self.frame, "--child-frame-id", self.fixed_frame]

    def config(self, template: str) -> str:
        """Return an RViz configuration, aimed at the points."""
        low, high = self.places.min(axis=0), self.places.max(axis=0)
        x, y = ((low + high) / 2 - local_origin(self.places)).tolist()
        scale = float((_PIXELS / (_MARGIN * np.maximum(high - low, _LEAST_SPAN))).min())
        config = yaml.safe_load(template)
        manager = config["Visualization Manager"]
        displays = {display["Name"]: display for display in manager["Displays"]}
        manager["Global Options"]["Fixed Frame"] = self.fixed_frame
        manager["Views"]["Current"].update(X=x, Y=y, Scale=scale)
        displays["Grid"]["Offset"].update(X=round(x), Y=round(y))
        displays["Network"]["Topic"]["Value"] = f"{self.root}/markers"
        return yaml.safe_dump(config, sort_keys=False)
