"""How a sensor is set up."""

from __future__ import annotations

from dataclasses import dataclass, field

from wsn_localization.core.history.measurements import CURRENT
from wsn_localization.core.model import NodeConfig, Noise, PathLoss
from wsn_localization.core.paper.algorithm import DEFAULT_ALPHA
from wsn_localization.core.tracking.settings import Limits


@dataclass(frozen=True)
class Settings:
    """One sensor's settings. Times are in s."""

    name: str
    config: NodeConfig = field(default_factory=NodeConfig)
    noise: Noise = field(default_factory=Noise)
    method: str = "bp"
    alpha: float = DEFAULT_ALPHA
    rate: float = 50.0  # the most rounds in a second
    heartbeat: float = 1.0  # between the broadcasts of a settled node
    neighbor_timeout: float = 4.0  # of silence, or without news from an anchor
    link_timeout: float = 0.0  # 0: see `link_lifetime`
    motion_window: float = CURRENT.motion_window
    path_loss: PathLoss | None = None
    pose_rate: float = 20.0  # the most poses in a second
    max_position_sd: float = Limits.position_sd  # m; beyond it a tracked node is unlocalized
    walls: bool = True  # `bp` looks for the walls and posts that several paths share
    range_scale: float = 1.0  # of what its own radio measures

    @property
    def tracked(self) -> bool:
        """Say whether the node carries its belief through time."""
        return self.config.mobile and self.config.anchor is None and self.method == "bp"
