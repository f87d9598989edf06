"""Differences of arrival, which are read as ranges with a shared offset."""

from math import nan

import numpy as np
import pytest

from wsn_localization import InputError, InputWarning, load
from wsn_localization.files.convert import convert
from wsn_localization.files.inputs import read_inputs
from wsn_localization.files.network.reader import read_network, write_network
from wsn_localization.files.tables.paths import read_path_table, read_paths

HEADER = "node,neighbor,reference,tdoa_m"
NETWORK = "nodes:\n  a: {anchor: [0, 0]}\n"
STAR = "t,b,a,2", "t,c,a,-1"

pytestmark = pytest.mark.filterwarnings("error")


def table(*rows, more=""):
    return "\n".join([HEADER + more, *rows, ""])


def ranges(paths):
    return [(paths.ids[n], round(r, 9)) for n, r in zip(paths.neighbor, paths.range, strict=True)]


@pytest.mark.parametrize(
    "rows",
    [
        STAR,
        ("t,b,a,2", "t,c,b,-3"),
        ("t,b,a,2.1", "t,c,a,-1.1", "t,c,b,-2.9"),
        ("t,a,a,0", *STAR),
        ("t,a,a,", *STAR),
        ("t,b,a,2.1", "t,a,b,-1.9", "t,c,a,-1"),
    ],
    ids=["star", "chain", "all pairs", "own row", "own empty row", "both ways"],
)
def test_each_radio_gets_one_range(save, rows):
    paths, nodes = read_path_table(save(table(*rows)), strict=True)
    assert sorted(ranges(paths)) == [("a", 0), ("b", 2), ("c", -1)]
    assert nodes == ("t",)
    assert not paths.time.any()


def test_each_node_and_time_has_its_own_reference(save):
    text = "Node,Neighbour,Reference ID,TDoA (ns),time_s\nt,b,a,10,1\nu,b,a,0,1\nt,a,b,-10,2\n"
    paths = read_paths(save(text))
    step = 2.99792458
    assert ranges(paths) == [("a", 0), ("b", step), ("a", 0), ("b", 0), ("b", 0), ("a", -step)]
    assert list(paths.time) == [1, 1, 1, 1, 2, 2]


def test_a_lone_row_of_the_reference_is_read(save):
    assert ranges(read_paths(save(table("t,a,a,0")))) == [("a", 0)]


@pytest.mark.parametrize("start", [0, 1_750_000_000])
def test_unconnected_pairs_stay_apart_in_a_bag(save, tmp_path, start):
    save(NETWORK, "network.yaml")
    rows = [f"t,{pair},1,{start}" for pair in ("b,a", "d,c", "f,e")]
    source = save(table(*rows, f"t,h,g,1,{start}.000000001", more=",time_s"))
    convert(source, tmp_path / "bag", strict=True)
    for paths, _ in (load(source), load(tmp_path / "bag", strict=True)):
        names = np.array(paths.ids)[paths.neighbor]
        groups = ["".join(names[paths.time == time]) for time in np.unique(paths.time)]
        assert groups == ["ab", "gh", "cd", "ef"]
        assert np.ptp(paths.time) < 1e-6


def test_the_rest_of_a_row_is_about_the_neighbor(save):
    rows = "t,b,a,2,0.5,0.2,-70", "t,c,a,-1,,0.3,-60", "t,c,b,-3,1.5,0.4,-61"
    paths = read_paths(save(table(*rows, more=",aoa_rad,range_sd_m,power_db")))
    assert ranges(paths) == [("a", 0), ("b", 2), ("c", -1)]
    found = [paths.aoa, paths.range_sd, paths.power_db]
    np.testing.assert_array_equal(found, [[nan, 0.5, 1.5], [0.2, 0.2, 0.4], [0, -70, -61]])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("t,c,,1,", "reference is empty"),
        ("t,c,a,,", "it has neither a range nor an angle"),
        ("t,c,a,x,", "tdoa_m is 'x', not a finite number"),
        ("t,c,a,-1e7,", "tdoa_m is beyond the limit"),
        ("t,a,a,1,", "tdoa_m is not 0, though the neighbor is the reference"),
        ("t,c,a,1,4", "it has both range_m and tdoa_m"),
        ("t,c,,,4", "it has a range, while one of its ends has tdoa_m"),
        ("c,t,,,4", "it has a range, while one of its ends has tdoa_m"),
        ("v,t,a,1,", "its neighbor or reference is itself the node of rows with tdoa_m"),
        ("u,b,,,-4", "range_m is negative"),
    ],
)
def test_bad_rows_among_ranges_and_differences(save, row, cause):
    source = save(table("t,b,a,-2,", "# note", "u,a,,,5", row, more=",range_m"))
    with pytest.warns(InputWarning, match=f"1 bad row of 3; the first is row 5: {cause}"):
        paths, nodes = read_path_table(source)
    assert (ranges(paths), nodes) == ([("a", 0), ("b", -2), ("a", 5)], ("t",))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("node,neighbor,tdoa_m\nt,a,1\n", "row 1: no column reference"),
        ("node,neighbor,refrence,tdoa_m\nt,a,b,1\n", "is 'refrence' meant to be it"),
        ("node,neighbor,reference,tdoa\nt,a,b,1\n", "'tdoa' has no unit; name it tdoa_m"),
        (table(*STAR, "t,d,t,1"), "row 4: node 't' is its own reference"),
        (table("t,b,a,1,", *["u,a,,,1"] * 65, more=",range_m"), "row 67: 'u' has 65 paths"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_read_is_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_paths(save(content))


def test_differences_that_contradict_each_other_get_a_warning(save):
    with pytest.warns(InputWarning, match="row 2: tdoa_m is 3 m from the fit"):
        read_paths(save(table(*STAR, "t,b,a,8")))


def test_a_reference_column_without_differences_is_ignored(save):
    paths, nodes = read_path_table(save("node,neighbor,range_m,reference\na,b,1,\na,c,2,a\n"))
    assert (paths.ids, nodes) == (("a", "b", "c"), ())


def test_the_clock_is_inferred_and_written(save, tmp_path):
    save(NETWORK + "  t: {mobile: true}\n", "network.yaml")
    source, copy = save(table(*STAR)), tmp_path / "other" / "paths.csv"
    copy.parent.mkdir()
    paths, network = load(source)
    assert (network.config("t").clock, network.config("t").mobile) == ("tdoa", True)
    for target in (tmp_path / "bag", copy):
        convert(source, target)
        inputs = read_inputs(target, strict=True)
        assert (ranges(inputs.paths), inputs.network) == (ranges(paths), network)
    write_network(tmp_path / "written.yaml", network)
    assert read_network(tmp_path / "written.yaml") == network


def test_differences_never_pass_for_ranges(save, tmp_path):
    def refused():
        return pytest.raises(InputError, match=r"network\.yaml: node 't' .* write 'clock: tdoa'")

    source = save(table(*STAR))
    with refused():  # there is no network file to take along
        convert(source, tmp_path / "bag")
    save(NETWORK, "network.yaml")
    with refused():  # the one beside the target is kept
        convert(source, tmp_path / "copy.csv")
    with refused():  # as for live nodes
        read_inputs(source)
    save(NETWORK + "  t: {clock: unknown}\n", "network.yaml")
    with refused():
        load(source)
    assert {file.name for file in tmp_path.iterdir()} == {"paths.csv", "network.yaml"}
    save(NETWORK + "  t: {clock: tdoa}\n", "network.yaml")
    convert(source, tmp_path / "copy.csv")
    assert ranges(read_inputs(source).paths) == ranges(load(tmp_path / "copy.csv")[0])
