"""One mobile node's localizer. It is handed data and the time, in any order, and reads no clock."""

from __future__ import annotations

import math
from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wsn_localization.core.antennas import mounts
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.history.repeats import Frozen
from wsn_localization.core.limits import MAX_COORDINATE, MAX_NEIGHBORS
from wsn_localization.core.model import TDOA, Floats, Network, NodeConfig, Noise, PathLoss
from wsn_localization.core.tracking.bank import longer_sd
from wsn_localization.core.tracking.beginning import overruling, start_warning, unconfirmed
from wsn_localization.core.tracking.estimate import TrackEstimate, estimate
from wsn_localization.core.tracking.filter import Filter
from wsn_localization.core.tracking.frozen import FrozenWatch
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.observations import (
    Gatherer,
    Heard,
    Observation,
    radios_of,
    read,
)
from wsn_localization.core.tracking.odom_frame import OdomInMap
from wsn_localization.core.tracking.origin import Origin
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import RECKONING, Limits
from wsn_localization.core.tracking.state import State
from wsn_localization.core.tracking.stated_height import CHANGE, HeightWatch
from wsn_localization.core.tracking.timeline import Event, Timeline

# Why input is dropped.
EARLY, LATE, REPEATED, INVALID = "from the future", "too late", "repeated", "invalid"
_BELIEFS_KEPT = 256  # of one mobile neighbor


class Tracker:
    """The methods that take data return why they dropped it, or "". `now` is on the stamps' clock.

    Make a new tracker when that clock jumps back.
    """

    def __init__(
        self,
        config: NodeConfig,
        noise: Noise,
        *,
        origin: Origin | None = None,
        limits: Limits | None = None,
        path_loss: PathLoss | None = None,
        walls: bool = True,
    ) -> None:
        """Odometry and estimates give the pose of the base, in whose frame the antennas are.

        An `origin` replaces the start and the heading of the settings.
        """
        self.limits, self._reckoning = limits or Limits(), Reckoning(replace(config, mobile=True))
        self._reckoning.origin = origin or self._reckoning.origin
        network = Network(nodes={}, noise=noise, path_loss=path_loss, walls=walls)
        self._filter = Filter(network, self._reckoning, self.limits)
        self._timeline = Timeline(self._apply, in_epochs=config.clock == TDOA)
        antennas = mounts("", config)
        self._gatherers = {name: Gatherer(name, self._reckoning, noise) for name in antennas}
        self._beliefs: dict[str, list[NeighborBelief]] = {}
        self.breakdowns = 0  # how often the arithmetic failed, and the node had to start afresh
        self.frozen: dict[str, Frozen] = {}  # by neighbor; for the caller to empty
        self._frozen_watches = {name: FrozenWatch() for name in antennas}
        self._heights, self._changing = HeightWatch(config, network), ""
        self._newest: TrackEstimate | None = None
        self._tidied = -math.inf
        self._overruled = False  # which has been said
        self._frame = OdomInMap(self._reckoning, self.limits.easing)

    def _neighbor(self, event: Event, name: str) -> NeighborBelief | None:
        """Return the belief that goes with an event.

        A mobile neighbor's is from before it, and so cannot hold the same measurement.
        """
        beliefs = self._beliefs.get(name, [])
        if event.fixed or not beliefs or not beliefs[-1].config.mobile:
            event.fixed = event.fixed or (beliefs[-1] if beliefs else None)
            return event.fixed
        earlier = bisect_left(beliefs, event.time - 1e-5, key=lambda belief: belief.time)
        recent = earlier and event.time - beliefs[earlier - 1].time <= self.limits.patience
        return beliefs[earlier - 1].at(event.time) if recent else None

    def _heard(self, event: Event) -> Heard | None:
        observation = event.observation
        neighbor = self._neighbor(event, observation.neighbor) if observation else None
        if observation is None or neighbor is None:
            return None
        if event.readings is None:
            configs = self._reckoning.config, neighbor.config
            event.readings = read(
                [observation], radios_of(observation, *configs, self._filter.network)
            )
        return Heard(observation, event.readings, neighbor)

    def _apply(self, state: State, events: list[Event]) -> State:
        if not (epoch := [heard for event in events if (heard := self._heard(event))]):
            return self._filter.advanced(state, events[0].time)
        try:
            with np.errstate(all="ignore"):
                after = state
                for antenna in dict.fromkeys(heard.observation.antenna for heard in epoch):
                    own = [heard for heard in epoch if heard.observation.antenna == antenna]
                    after = self._filter.updated(after, own)
            if after.bank is None or np.isfinite(
                after.bank.covariance.sum() + after.bank.mean.sum()
            ):
                return after
        except (ValueError, ArithmeticError, IndexError):
            pass  # input within its limits can still break the arithmetic, and must not poison it
        self.breakdowns += 1
        return State(time=events[0].time, began=-math.inf, heeded=True)

    def _admit(self, stamp: float, now: float) -> str:
        """Check a stamp, and let go of what has become too old."""
        oldest = now - self.limits.lateness
        if now - self._tidied > RECKONING.stride / 4:
            self._tidied = now
            self._timeline.add(
                Event(time=RECKONING.stride * math.floor(now / RECKONING.stride + 1))
            )
            self._timeline.settle(oldest)
            self._reckoning.forget(self._timeline.start - self.limits.patience)
            for gatherer in self._gatherers.values():
                gatherer.forget(oldest)
        if not stamp <= now + self.limits.earliness:
            return EARLY
        return LATE if stamp < oldest or stamp <= self._timeline.start else ""

    def _changed(self, times: list[float]) -> None:
        """Redo what a new sample, the last of `times`, bears on."""
        if len(times) == 1:  # the hypotheses were made for a node with no such sensor
            self._timeline.restart()
        else:
            self._timeline.redo_after(times[-2])

    def _retract(self, times: list[float], stamp: float, now: float) -> None:
        """Drop samples from the future that stand in the way of one from the present."""
        if times and stamp <= now < times[-1]:
            self._reckoning.retract(now)
            self._timeline.redo_after(now - RECKONING.silence)

    def add_odometry(self, stamp: float, pose: Floats, now: float) -> str:
        """Take the base's x, y and heading in the odometry's frame."""
        x, y, heading = map(float, pose)
        if not abs(x) + abs(y) + abs(heading) < 4 * MAX_COORDINATE:
            return INVALID
        if reason := self._admit(stamp, now):
            return reason
        self._retract(self._reckoning.times, stamp, now)
        if not self._reckoning.add_odometry(stamp, x, y, heading):
            return REPEATED if stamp in self._reckoning.times else LATE
        self._frame.odometry = stamp, np.array([x, y, heading])
        self._changed(self._reckoning.times)
        return ""

    def add_heading(self, stamp: float, heading: float, heading_sd: float, now: float) -> str:
        """Take an IMU's heading. A deviation of 0 means the configured one."""
        if not (math.isfinite(heading) and heading_sd >= 0):
            return INVALID
        if reason := self._admit(stamp, now):
            return reason
        self._retract(self._reckoning.imu_times, stamp, now)
        if self._reckoning.add_heading(stamp, heading, heading_sd):
            if len(self._reckoning.imu_times) == 1 and self._reckoning.times:
                self._timeline.redo_after(stamp - RECKONING.stride)
            else:
                self._changed(self._reckoning.imu_times)
        return ""

    def relocate(self, stamp: float, origin: Origin, now: float) -> None:
        """Start afresh from what the user says of the base. An unfit stamp stands for now."""
        time = now if self._admit(stamp, now) or stamp > now else stamp
        time = max(time, math.nextafter(self._timeline.start, math.inf))
        # Beyond its odometry a robot would coast, and lose the heading that it has been given.
        if (times := self._reckoning.times) and time - RECKONING.stride < times[-1] < time:
            time = times[-1] if times[-1] > self._timeline.start else time
        self._timeline.redo_after(math.nextafter(time, -math.inf))
        self._reckoning.origin = origin._replace(time=time, reckoned=self._reckoning.at(time).place)
        self._overruled = False
        self._frame.forget()

    def hear(self, name: str, belief: NeighborBelief | None) -> None:
        """Take a neighbor's belief, or None if it is unlocalized or gone."""
        beliefs = self._beliefs.pop(name, [])
        if belief is None:
            if beliefs and beliefs[-1].config.mobile:  # those stay true for their own times
                self._beliefs[name] = beliefs
            return
        since = belief.time if belief.config.mobile else math.inf if beliefs else -math.inf
        if belief.config.mobile and beliefs and beliefs[-1].config.mobile:
            beliefs.insert(bisect_left(beliefs, since, key=lambda other: other.time), belief)
        else:
            beliefs = [belief]
        self._beliefs[name] = beliefs[-_BELIEFS_KEPT:]
        if len(self._beliefs) > MAX_NEIGHBORS:
            del self._beliefs[next(iter(self._beliefs))]
        self._timeline.redo_observations(name, since)

    def measure(
        self, stamp: float, neighbor: str, paths: Floats, now: float, own: bool, antenna: str = ""
    ) -> str:
        """Take checked paths (paths, `PATH_COLUMNS`), the node's `own` or the neighbor's.

        A node that lists one `antenna` or none need not name it.
        """
        antenna = antenna if len(self._gatherers) > 1 else next(iter(self._gatherers))
        if (reason := self._admit(stamp, now)) or not len(paths):
            return reason
        if self._gatherers[antenna].has(stamp, neighbor, own):
            return REPEATED
        belief = next(reversed(self._beliefs.get(neighbor, [])), None)
        radio = belief.config if belief else NodeConfig()
        paths = np.asarray(paths, float)
        observation = self._gatherers[antenna].add(stamp, neighbor, radio, paths, own)
        if belief and observation.repeats:
            last = self._newest and self._newest.belief and self._newest.belief.of_antenna(antenna)
            pose, sd = (
                (last.known, longer_sd(last.covariance)) if last else (belief.mean * np.nan, np.nan)
            )
            if frozen := self._frozen_watches[antenna].see(observation, belief.known, pose, sd):
                self.frozen[neighbor] = frozen
        if belief and self._heights.wants(observation, belief):
            own_belief = self._newest and self._newest.belief
            if own_belief and abs(stamp - own_belief.time) < RECKONING.glance:
                self._heights.see(
                    observation, belief, own_belief.of_antenna(antenna).at(stamp).mean
                )
        return self.add_observation(observation, None, now)

    def add_observation(
        self, observation: Observation, readings: Readings | None, now: float
    ) -> str:
        """Take what `measure` makes of paths. A log's readings are made faster all at once."""
        if not (reason := self._admit(observation.stamp, now)):
            self._timeline.add(
                Event(time=observation.stamp, observation=observation, readings=readings)
            )
        return reason

    def estimate(self, time: float) -> TrackEstimate:
        """Return the estimate from the data up to `time`, which may be a few seconds ago."""
        time = max(time, self._timeline.start)
        found = estimate(self._filter, self._timeline.state(time), time)
        self._newest = found
        return found

    def start_warning(self, name: str) -> str | None:
        """Warn if the newest estimate contradicts what the user has said of the node's pose."""
        if not (found := self._newest) or found.reason:
            return None
        state, warning = self.state(found.time), None
        if found.time - Limits.lateness <= state.began < math.inf and found.belief:
            track = np.array([found.time]), found.belief.mean[None], found.belief.covariance[None]
            warning = start_warning(name, self._reckoning, state.began, *track)
        warning = warning or (None if self._overruled else overruling(name, state, self._reckoning))
        self._overruled |= warning is not None
        return warning

    def imu_warning(self, name: str) -> str | None:
        """Warn if the newest estimate's heading is only assumed."""
        if not (found := self._newest) or not found.heading_known:
            return None
        return unconfirmed(name, self.state(found.time), self._reckoning)

    def height_warning(self, name: str) -> str:
        """Warn if the height has lately not been as stated. That is judged anew now and then."""
        if self._heights.added >= CHANGE.moments / 4:
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                self._changing = self._heights.warning(name) or ""
        return self._changing

    def state(self, time: float) -> State:
        """Return the filter's state after the data up to `time`."""
        return self._timeline.state(max(time, self._timeline.start))

    @property
    def guesses_heading(self) -> bool:
        """Say whether `map_to_odom` has last gone on with a heading that is not known."""
        return self._frame.guessed

    def keeps_frame(self, time: float) -> bool:
        """Say whether what `map_to_odom` has last returned still serves for odometry of a time."""
        return self._frame.serves(time)

    def map_to_odom(self, newest: TrackEstimate) -> Floats | None:
        """Return the odometry frame's pose in the map, given the estimate at its newest stamp."""
        return self._frame.follow(newest)
