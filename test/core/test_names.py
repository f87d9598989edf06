import re

from hypothesis import given
from hypothesis import strategies as st

from wsn_localization.core.names import id_problem, ros_name

ids = st.text("id_x27-é /A", min_size=1, max_size=6)


def test_a_valid_name_is_kept_and_others_are_escaped():
    assert list(map(ros_name, ["s1", "7", "AP-1", "é"])) == ["s1", "id_7", "id_APx2d1", "id_xc3xa9"]


@given(st.lists(ids, unique=True, max_size=40))
def test_names_are_valid_and_never_collide(names):
    names = {*names, *map(ros_name, names)}
    assert len(set(map(ros_name, names))) == len(names)
    assert all(re.fullmatch(r"(?!.*__)[A-Za-z][A-Za-z0-9_]*", ros_name(name)) for name in names)


def test_impossible_ids_say_why():
    problems = [id_problem(name) for name in (" ", "a\nb", "é" * 33, "é" * 32)]
    assert problems == ["is empty", "holds a control character", "is longer than 64 bytes", None]
