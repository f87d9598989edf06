"""Tags with free-running clocks among synchronized anchors, made with plain trigonometry."""

import math

import numpy as np

from wsn_localization import Network, NodeConfig, Noise, Paths
from wsn_localization.core.model import take
from wsn_localization.core.results import CHI2_95

HALL = {
    "a": (0.0, 0.0),
    "b": (14.0, 0.5),
    "c": (13.5, 10.0),
    "d": (0.5, 9.5),
    "e": (7.0, -1.0),
    "f": (6.5, 11.0),
}


def blinks(
    tracks,
    times=(0.0,),
    *,
    anchors=HALL,
    seed=0,
    sd=0.1,
    ceiling=None,
    blocked=0.0,
    missed=0.0,
    pairs=False,
    uplink=False,
    offsets=1000.0,
    mobile=False,
):
    """Return the paths and the network of tags, whose `tracks` give a position for a time.

    With `pairs`, only two anchors have a part in each blink. In the `uplink` they do the measuring.
    """
    rng, ids, rows = np.random.default_rng(seed), (*anchors, *tracks), []
    for tag, track in tracks.items():
        for number, time in enumerate(times):
            offset, heard = rng.uniform(-offsets, offsets) + offsets * uplink, range(len(anchors))
            for anchor in [(number + i) % len(anchors) for i in (0, 1)] if pairs else heard:
                length = math.dist((*track(time)[:2], 0), (*anchors[ids[anchor]], ceiling or 0))
                length += sd * rng.normal() + rng.uniform(0.5, 2.4) * (rng.random() < blocked)
                ends = (anchor, ids.index(tag)) if uplink else (ids.index(tag), anchor)
                rows += [(*ends, length + offset, time)] * (rng.random() >= missed)
    node, neighbor, length, time = np.array(rows).T
    nodes = {name: NodeConfig(anchor=place, height=ceiling) for name, place in anchors.items()}
    tag = NodeConfig(clock="tdoa", mobile=mobile, heading_sd=math.inf, height=ceiling and 0.0)
    paths = Paths.from_columns(ids, node, neighbor, range=length, time=time)
    return paths, Network(nodes | dict.fromkeys(tracks, tag), Noise(range_sd=max(sd, 0.01)))


def carried_off():
    """Return the log of a fixed tag that is heard in one hall for 1 s, and then in the next."""
    beyond = {name.upper(): (x + 30, y) for name, (x, y) in HALL.items()}
    tag = {"tag": lambda time: (4.0 + 30 * (time >= 1), 3.0)}
    paths, network = blinks(tag, np.arange(15) / 10, anchors=HALL | beyond)
    return take(paths, (paths.neighbor >= len(HALL)) == (paths.time >= 1)), network


def standing(count, seed=0):
    """Return the tracks of tags that stand about the hall."""
    places = np.random.default_rng(seed).uniform((1, 1), (13, 9), (count, 2))
    return {f"tag{i}": lambda _, place=place: place for i, place in enumerate(places)}


def figures(estimates, tracks, times=None):
    """Return the tags' RMSE, and the shares of them that are inside their ellipse and localized."""
    rows = [row for row, name in enumerate(estimates.ids) if name in tracks]
    true = [tracks[estimates.ids[row]](0 if times is None else times[row])[:2] for row in rows]
    offset, covariance = estimates.position[rows] - true, estimates.covariance[rows]
    placed = np.isfinite(offset[:, 0])
    offset, information = offset[placed], np.linalg.inv(covariance[placed])
    inside = np.einsum("ni,nij,nj->n", offset, information, offset) <= CHI2_95
    return math.sqrt(np.mean(np.sum(offset**2, axis=1))), inside.mean(), placed.mean()
