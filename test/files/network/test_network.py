import math

import pytest
import yaml

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Network, NodeConfig, Noise
from wsn_localization.files import yaml_tree
from wsn_localization.files.network.reader import check_nodes, read_network, write_network

CLEAN = """\
noise: {range_m: 0.15, angle_deg: 3}
link_timeout_s: 5
nodes:
  007: {anchor: [1, -2.5], heading_deg: -90}
  1e3: {heading_deg: 30, heading_sd_deg: 5}
  no:
    heading_deg: unknown
    mobile: yes
  12:30: {}
  null:
"""
EXPECTED = Network(
    {
        "007": NodeConfig((1.0, -2.5), -math.pi / 2),
        "1e3": NodeConfig(None, math.radians(30), math.radians(5)),
        "no": NodeConfig(heading_sd=math.inf, mobile=True),
        "12:30": NodeConfig(),
        "null": NodeConfig(),
    },
    Noise(0.15, math.radians(3)),
    5.0,
)
SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "code page": ("# Küche\n" + CLEAN).encode("cp1252"),
    "CR": CLEAN.replace("\n", "\r"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "document markers": f"---\n{CLEAN}---\n",
    "numbers as text": CLEAN.replace("0.15", "'15e-2'").replace("-90", "\u221290"),
}
ANCHOR = "nodes:\n  s0: {anchor: [0, 0]}\n"


@pytest.fixture(params=["default", "pure Python"])
def loader(request, monkeypatch):
    if request.param != "default":
        monkeypatch.setattr(yaml_tree, "_LOADER", yaml.SafeLoader)


@pytest.mark.usefixtures("loader")
@pytest.mark.parametrize("variant", SAVED_AS)
def test_network_reads_the_same_however_it_was_saved(save, variant):
    assert read_network(save(SAVED_AS[variant], "network.yaml")) == EXPECTED


def test_aliases_and_merges_share_settings(save):
    text = ANCHOR + "  a: &wall {heading_deg: 90, mobile: true}\n  b: *wall\n"
    nodes = read_network(save(text + "  c: {<<: *wall, mobile: false}\n", "n.yaml")).nodes
    assert nodes["b"] == NodeConfig(heading=math.pi / 2, mobile=True)
    assert nodes["c"] == NodeConfig(heading=math.pi / 2)


def test_zero_noise_becomes_the_least_allowed(save):
    text = ANCHOR + "noise: {range_m: 0, angle_deg: 0}"
    assert read_network(save(text, "n.yaml")).noise == Noise(1e-6, 1e-6)


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 10}]\n" for i in range(12))


@pytest.mark.usefixtures("loader")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "no anchor"),
        ("nodes: {s0: {}}", "no anchor"),
        ("node,neighbor\na,b\n", "line 1: the file must hold 'key: value' pairs"),
        ("nodes: [s0, s1]", "nodes must hold 'key: value' pairs, not a list"),
        (ANCHOR + "  's0 ': {}", "line 3: the key 's0' is repeated; it is first on line 2"),
        (ANCHOR + "nosie: {}", "line 3: unknown key 'nosie' in the file; did you mean noise"),
        (ANCHOR + "  s1: {heading: 3}", "'heading' in node 's1'; did you mean heading_deg"),
        (ANCHOR + "  s1: {colour: red}", "the keys are anchor, heading_deg"),
        (ANCHOR + "  s1: {heading_deg: unkown}", "'unkown'; it must be a number.*or 'unknown'"),
        (ANCHOR + "  s1: {heading_deg: .nan}", "'.nan'; it must be a number"),
        (ANCHOR + "  s1: {heading_deg: }", "heading_deg of node 's1' is empty"),
        (ANCHOR + "  s1: {heading_deg: unknown, heading_sd_deg: 3}", "its heading is unknown"),
        (ANCHOR + "  s1: {mobile: 2}", "must be true or false"),
        (ANCHOR + "  s1: {anchor: [1, 1], mobile: true}", "both an anchor and mobile"),
        (ANCHOR + "  s1: {anchor: [1, 2, 3, 4]}", r"two numbers, \[x, y\]"),
        (ANCHOR + "  s1: {anchor: [1e999, 2]}", "anchor of node 's1' is '1e999'"),
        (ANCHOR + "  s1: {anchor: [1,5, 2,5]}", "not a comma"),
        (ANCHOR + "noise: {range_m: 0,15}", "not a comma"),
        (ANCHOR + "noise: {range_m: -1}", "range_m is '-1'; it must be a number from 0"),
        (ANCHOR + "  '': {}", "the id of node '' is empty"),
        (ANCHOR + "  [a]: {}", "a key must be plain text"),
        (ANCHOR + "\ts1: {}", "line 3: indented with a tab"),
        (ANCHOR + "  s1: {mobile: no\n", "not valid YAML.*from line 3"),
        (ANCHOR + "  s\x07: {}", "line 3: holds a control character"),
        (ANCHOR + "---\n" + ANCHOR, "line 4: a second YAML document"),
        ("---\n" * 1000, "a second YAML document"),
        ("nodes: &a {s0: *a}", r"the alias \*a has no target"),
        ("[" * 100, "nested deeper than the limit of 16"),
        (LAUGHS, "more values than the limit"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_cannot_be_read_is_named(save, text, message):
    with pytest.raises(InputError, match=f"network.yaml.*{message}"):
        read_network(save(text, "network.yaml"))


def test_a_written_network_reads_back_here_and_in_any_yaml_reader(tmp_path):
    path = tmp_path / "network.yaml"
    network = Network({**EXPECTED.nodes, "<<": NodeConfig((1e-7, 5e6)), 'é"\\': NodeConfig()})
    write_network(path, network)
    assert read_network(path) == network
    nodes = yaml.safe_load(path.read_bytes())["nodes"]
    assert list(nodes) == list(network.nodes)
    assert nodes["1e3"] == {"heading_deg": 30, "heading_sd_deg": 5}
    assert nodes["<<"] == {"anchor": [1e-7, 5e6]}


def listing(anchor, *others):
    return Network({anchor: NodeConfig((0.0, 0.0)), **dict.fromkeys(others, NodeConfig())})


SLIPS = [
    ("S1", "s1"),
    ("s01", "s1"),
    ("7", "007"),
    ("AP_1", "ap-1"),
    ("sO", "s0"),
    ("Kuche", "Küche"),
    ("kitchn", "kitchen"),
    ("snesor3", "sensor3"),
    ("hall_wesst", "hall_west"),
]
SIBLINGS = [
    ("s1", "s2"),
    ("s1", "s10"),
    ("sensor12", "sensor21"),
    ("1-11", "11-1"),
    ("a", "b"),
    ("nodeA", "nodeB"),
    ("robot_a", "robot_b"),
    ("aa:bb:cc:dd:ee:01", "aa:bb:cc:dd:ee:02"),
]


@pytest.mark.parametrize(("typed", "real"), SLIPS)
def test_a_misspelt_node_is_a_warning_and_the_only_anchor_an_error(typed, real):
    message = f"net.yaml: .*'{typed}'.* did you mean '{real}'"
    with pytest.warns(InputWarning, match=message):
        check_nodes(listing("base", typed), ["base", "other", real], "net.yaml")
    with pytest.raises(InputError, match=message):
        check_nodes(listing(typed), ["other", real], "net.yaml")


@pytest.mark.parametrize(("listed", "measured"), [*SIBLINGS, ("north", "south"), ("rx00", "tx00")])
def test_a_sibling_is_no_misspelling(recwarn, listed, measured):
    check_nodes(listing("base", listed), ["base", measured], "net.yaml")
    assert not recwarn


@pytest.mark.parametrize(("listed", "measured"), SIBLINGS)
def test_an_anchor_that_nobody_heard_is_a_warning(listed, measured):
    with pytest.warns(InputWarning, match="no anchor is in any path"):
        check_nodes(listing(listed), [measured, "other"], "net.yaml")


def test_a_misspelling_is_found_among_many_nodes():
    network = listing("base", *(f"sensor{i}" for i in range(0, 10_000, 2)), "sensr77")
    measured = ["base", *(f"sensor{i}" for i in range(1, 10_000, 2))]
    with pytest.warns(InputWarning, match=r"'sensr77' .* did you mean 'sensor77'\?$"):
        check_nodes(network, measured, "net.yaml")
