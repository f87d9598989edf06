import math

import numpy as np
import pytest

from wsn_localization.core.variables.body import CLOCK_OFFSET, ORIENTATION, POSE, POSITION, VELOCITY
from wsn_localization.core.variables.frames import between, compose, mounted_belief, odom_in_map
from wsn_localization.core.variables.variable import Variable


def test_a_variable_wraps_its_angles_wherever_they_are():
    wall = Variable.of(normal="rad", distance="m") + POSE
    one, other = np.array([3.0, 3.0, 3.0, 3.0, 3.0]), np.array([-3.0, -3.0, -3.0, -3.0, -3.0])
    step = wall.minus(one, other)
    assert step == pytest.approx([6 - math.tau, 6, 6, 6, 6 - math.tau])
    assert wall.plus(other, step) == pytest.approx(one)


def test_the_parts_of_a_variable_are_found_by_name():
    both = VELOCITY + POSE
    assert (both.index("heading"), both.span(POSITION)) == (4, slice(2, 4))
    assert ORIENTATION in both
    assert CLOCK_OFFSET not in both


def test_a_pose_is_seen_in_the_frame_of_another():
    first, second = np.array([1.0, 1.0, math.pi / 2]), np.array([1.0, 4.0, math.pi])
    assert between(first, second) == pytest.approx([3, 0, math.pi / 2])
    assert compose(first, between(first, second)) == pytest.approx(second)
    assert compose(odom_in_map(first, second), second) == pytest.approx(first)


def test_a_base_swings_round_its_antenna():
    base, covariance = mounted_belief(np.array([0, 0, math.pi / 2]), np.diag([0, 0, 0.01]), -2.0)
    assert base == pytest.approx([0, -2, math.pi / 2])
    assert covariance == pytest.approx(np.array([[4, 0, 2], [0, 0, 0], [2, 0, 1]]) / 100)
