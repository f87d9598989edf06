"""Tables with a column for each neighbor."""

import pytest

from wsn_localization import InputError, InputWarning, load

NETWORK = "nodes: {A1: {anchor: [0, 0]}, A2: {anchor: [5, 0]}}"
BODY = "0,471,1091\n125,,1075\n"
ROWS = [("tag", "A1", 4.71, 0), ("tag", "A2", 10.91, 0), ("tag", "A2", 10.75, 0.125)]


@pytest.fixture
def read(tmp_path):
    def rows(text, network=NETWORK, **options):
        (tmp_path / "network.yaml").write_text(network)
        (tmp_path / "paths.csv").write_text(text)
        paths, rows.network = load(tmp_path / "paths.csv", **options)
        ends = ([paths.ids[i] for i in end] for end in (paths.node, paths.neighbor))
        return list(zip(*ends, paths.range.round(9).tolist(), paths.time.tolist(), strict=True))

    return rows


@pytest.mark.parametrize(
    "header",
    [
        "time_ms,A1_cm,A2_cm",
        "Time (ms),A1 (cm),A2 [cm]",
        "t_ms,range_A1_cm,A2_distance_cm",
        "From the node to each neighbor\n\nTIME_MS, a1_CM, a2_cm",
        "# time_ms,A1_cm,A2_cm",
    ],
)
def test_each_cell_is_a_range_from_a_tag_that_moves(read, header):
    assert read(f"{header}\n{BODY}") == ROWS
    assert read.network.nodes["tag"].mobile


def test_units_may_differ_and_other_columns_are_no_neighbors(read):
    header = "x_m;A1_mm;A1_rssi;A1_sd_cm;A2_m;true_y_m;height_m;time_s"
    assert read(f"{header}\n1;4710;-80;3;10,91;2;1;0\n1;n/a;;;10,75;2;1;0,125\n") == ROWS


def test_a_listed_node_is_as_its_file_says(read):
    read(f"time_ms,A1_cm,A2_cm\n{BODY}", NETWORK[:-1] + ", tag: {}}")
    assert not read.network.nodes["tag"].mobile


def test_a_column_names_the_node_and_a_matrix_has_no_diagonal(read):
    rows = read("time_s,node,A1_m,A2_m\n0,A1,0,5\n0,007,3,\n")
    assert rows == [("A1", "A2", 5, 0), ("007", "A1", 3, 0)]
    assert read.network.nodes["007"].mobile


@pytest.mark.parametrize("cell", ["0", "-1", "ERR"])
def test_a_bad_cell_costs_no_other(read, cell):
    text = f"time_ms,A1_cm,A2_cm\n{BODY.replace(',,', f',{cell},')}"
    with pytest.warns(InputWarning, match="1 bad range of 4; the first is row 3, to 'A1'"):
        assert read(text) == ROWS
    with pytest.raises(InputError, match="row 3, to 'A1'"):
        read(text, strict=True)


@pytest.mark.parametrize("row", ["250,47", "Total,471,2166\n", ",471,2166\n", "250,4,71,10,75\n"])
def test_a_bad_row_is_skipped_whole(read, row):
    with pytest.warns(InputWarning, match="1 bad row of 3; the first is row 4"):
        assert read(f"time_ms,A1_cm,A2_cm\n{BODY}{row}") == ROWS


def test_rows_with_no_times_are_taken_at_a_rate_that_is_named(read):
    with pytest.warns(InputWarning, match="10 rows a second"):
        assert [row[3] for row in read("A1_m,A2_m\n1,2\n3,4\n")] == [0, 0, 0.1, 0.1]


@pytest.mark.parametrize(
    "text", ['time_s,A1_cm,A2_cm\n0,471,"1,091"\n', "node;neighbor;range_mm\nA1;A2;1.091\n"]
)
def test_a_thousands_separator_does_not_pass_for_a_decimal_mark_in_silence(read, text):
    with pytest.warns(InputWarning, match="'1.091' were read as decimals; if that mark separates"):
        read(text)
    assert read(text.replace("091", "09"))


def test_a_column_of_angles_is_not_dropped_in_silence(read):
    with pytest.warns(InputWarning, match="ignored the column 'A1_deg'"):
        assert read(f"time_ms,A1_cm,A2_cm,A1_deg\n{BODY}") == ROWS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,A1,A2\n0,1,2\n", "'A1' has no unit; name it A1_m"),
        ("time_s,A1_m,A2\n0,1,2\n", "'A2' has no unit"),
        ("time_s,A1_m,A1_cm\n0,1,100\n", "two columns hold the ranges to 'A1'"),
        ("time_s,A1_m,A2_m\n0,,\n", "holds no range"),
        ("time_s,A1_m,A2_m\n", "no rows below the header"),
        ("time_s,node,x_m,y_m\n0,tag,1,2\n", "no column neighbor"),
        ("time_s,from,to,d_m\n0,tag,A1,2\n", "no column node"),
        ("a,b\n1,2\n", "nor has it a column for each neighbor"),
    ],
)
def test_what_is_no_wide_table_says_why(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
