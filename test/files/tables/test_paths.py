import math

import numpy as np
import pytest

from wsn_localization.core import limits as core_limits
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Paths
from wsn_localization.files import limits
from wsn_localization.files.tables.paths import read_paths, write_paths

HEADER = "node,neighbor,range_m,aoa_rad\n"
ROWS = "007,1e3,5.5,-0.25\nno,007,12,3\n"
CLEAN = HEADER + ROWS
EXPECTED = Paths.from_columns(("007", "1e3", "no"), [0, 2], [1, 0], range=[5.5, 12], aoa=[-0.25, 3])

SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page in a title": ("Meßreihe 4\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "semicolons, decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + '007,1e3,"5,5","-0,25"\nno,007,12,3\n',
    "NumPy's savetxt": "# " + CLEAN.replace(",", " "),
    "empty rows": "\n" + HEADER + "\n,,,\n  \n" + ROWS + ",,,\n",
    "comments": f'# node,neighbor,toa_s,aoa_deg\n{HEADER}# 5" mast,"x\n#a,b,1,1\n{ROWS}"# a, b",,,',
    "title": "Range and AoA, by node\nsep=,\n\n" + CLEAN,
    "index": "," + HEADER + "0,007,1e3,5.5,-0.25\n1,no,007,12,3\n",
    "index named #": "#," + HEADER + "0,007,1e3,5.5,-0.25\n1,no,007,12,3\n",
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n "),
    "quotes": HEADER + '"007" , "1e3","5.5","-0.25"\n"no","007","12","3"\n',
    "typed header": "Node ID, Neighbour, Range (m), AoA [radians]\n" + ROWS,
    "note on two lines": "note," + HEADER + '"a,\nb",007,1e3,5.5,-0.25\n,no,007,12,3\n',
    "trailing separators": HEADER + ROWS.replace("\n", ",\n"),
    "two logs joined": f"{HEADER}007,1e3,5.5,-0.25\n\ufeff{HEADER}no,007,12,3\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "NULs at the end": CLEAN + "\0" * 50,
    "typographic minus and units": HEADER + "007,1e3,5.5 m,\u22120.25\nno,007,12m,3 rad\n",
    "empty optional columns": HEADER[:-1] + ",aod_deg,time_s\n" + ROWS.replace("\n", ",,\n"),
}


@pytest.mark.parametrize("variant", SAVED_AS)
def test_table_reads_the_same_however_it_was_saved(save, assert_same_paths, variant):
    assert_same_paths(read_paths(save(SAVED_AS[variant]), strict=True), EXPECTED)


def test_units_come_from_the_header(save):
    header = "node,neighbor,ToA (ns),AoA (°),aod_deg,elevation_deg,aoa_sd_deg,time_ms\n"
    paths = read_paths(save(header + "a,b,100,270,90°,30,1.8,1500\n"))
    found = [paths.range, paths.aoa, paths.aod, paths.elevation, paths.aoa_sd, paths.time]
    expected = [29.9792458, 1.5 * math.pi, math.pi / 2, math.pi / 6, math.pi / 100, 1.5]
    assert np.concatenate(found) == pytest.approx(expected)


def test_two_columns_for_one_quantity_must_agree(save):
    header = HEADER[:-1] + ",aoa_deg\n"
    assert read_paths(save(header + "a,b,5,-1.5708,270\n")).aoa == [-1.5708]
    with pytest.raises(InputError, match="row 2: aoa_rad and aoa_deg disagree"):
        read_paths(save(header + "a,b,5,1,270\n"))


def test_accents_have_one_spelling(save):
    assert read_paths(save(HEADER + "é,b,1,0\nb,e\u0301,1,0\n")).ids == ("é", "b")


def test_an_id_read_in_a_guessed_code_page_is_shown(save):
    with pytest.warns(InputWarning, match="Windows-1252.*'Küche'"):
        assert read_paths(save((HEADER + "Küche,b,1,0\n").encode("cp1252"))).ids == ("Küche", "b")


def test_an_empty_aod_is_not_measured(save):
    paths = read_paths(save(HEADER[:-1] + ",aod_rad\na,b,1,0,\na,b,2,0,0.5\na,b,3,0,nan\n"))
    np.testing.assert_array_equal(paths.aod, [np.nan, 0.5, np.nan])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,y,,NaN,n/a,0,2", "it has neither a range nor an angle"),
        ("x,y,-1,1,1,0,2", "range_m is negative"),
        ("x,y,0,1,1,0,2", "range_m is zero"),
        ("x,y,1e7,1,1,0,2", "range_m is beyond the limit of 1,000 km"),
        ("x,y,1_0,1,1,0,2", "range_m is '1_0', not a finite number"),
        ("x,y,1,inf,1,0,2", "aoa_rad is 'inf', not a finite number"),
        ("x,y,1,65535,1,0,2", "aoa_rad is 65535, too large for radians"),
        ("x,y,1,1,{err},0,2", "aod_deg is '{err}', not a finite number"),
        ("x,y,1,1,-999,0,2", "aod_deg is beyond 720 degrees"),
        ("x,y,1,1,1,-1,2", "range_sd_m is negative"),
        ("x,y,1,1,1,0,", "time_s is empty or NaN"),
        (",y,1,1,1,0,2", "node is empty"),
        ("x,y\x1b,1,1,1,0,2", r"neighbor 'y\\x1b' holds a control character"),
        ("x,y,1", "time_s is empty or NaN"),
        ("x,y,1,5,1,1,0,2", r"more cells than the header's 7 \(a decimal comma"),
    ],
)
def test_bad_rows_get_one_warning_and_strict_refuses_them(save, row, cause):
    header = HEADER[:-1] + ",aod_deg,range_sd_m,time_s"
    path = save("\n".join([header, "# note", row, "a,b,2,1,1,0,2", row, "a,b,3,1,1,0,1"]))
    with pytest.warns(InputWarning, match=f"2 bad rows of 4; the first is row 3: {cause}") as seen:
        paths = read_paths(path)
    assert len(seen) == 1
    assert (paths.ids, list(paths.range), list(paths.time)) == (("a", "b"), [2, 3], [2, 1])
    with pytest.raises(InputError, match=f"paths.csv, row 3: {cause}"):
        read_paths(path, strict=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "the file is empty"),
        (b"PK\x03\x04\x14\x00", "workbook.*save it as CSV"),
        (CLEAN.encode("utf-16")[:-1], "broken UTF-16"),
        (ROWS, "no header row names the columns node, neighbor and a range or an angle"),
        (("a," * 30_000 + "\n") * 2 + CLEAN, "no header row"),
        (HEADER, "no rows below the header"),
        ("node,neighbor,rssi\na,b,1\n", "row 1: no column holds a range or an angle"),
        ("node,nieghbor,range_m,aoa_rad\n" + ROWS, "no column neighbor; is 'nieghbor' meant"),
        ("node,neighbor,Range,aoa_rad\n" + ROWS, "'Range' has no unit; name it range_m or"),
        ("node,neighbor,range_ft,aoa_rad\n" + ROWS, "no column range_m .*'range_ft'"),
        (HEADER[:-1] + ",AoD\n" + ROWS, "'AoD' has no unit; name it aod_rad or aod_deg"),
        (HEADER[:-1] + ",Range (m)\n" + ROWS, "range_m appears twice"),
        (CLEAN + "a, a,1,1\n", "row 4: node 'a' is linked to itself"),
        (HEADER + "a,b,nan,\n", "row 2: it has neither a range nor an angle; no row is usable"),
        (HEADER + "a,b,1,2\na,b,2,45\na,b,3,-170\n", "row 3: aoa_rad is 45.*name it aoa_deg"),
        (HEADER + 'a,b,"1,234",0.5\n', r"both points \('0.5' in row 2\) and commas \('1,234'"),
        (HEADER + '"a,b,1,1\n' + ROWS, "row 2: a quotation mark is not closed"),
        (HEADER + "a,#1,1,1\n#1,b,1,1\n", "row 3: begins with # .* '#1' is a node"),
        (HEADER + "a,b,1,1\n" * 65, "row 66: 'a' has 65 paths from 'b'.* limit is 64"),
        (CLEAN + "x" * 70_000, "row 4: longer than the limit"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_what_cannot_be_read_is_named(save, content, message):
    with pytest.raises(InputError, match=f"paths.csv.*{message}"):
        read_paths(save(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER[:-1] + ",aod_dge\n" + ROWS, "ignored the column 'aod_dge'; did you mean aod_deg"),
        (
            HEADER[:-1] + ",time\n" + ROWS.replace("\n", ",5\n"),
            "ignored the column 'time', which has no unit",
        ),
        (HEADER + "tx,a,1,1\nTX,a,1,1\n", "'tx' and 'TX' are spelt almost alike"),
        (
            "node,neighbor,range_m,aoa_deg\n" + "".join(f"a,b,1,{i / 2}\n" for i in range(-4, 4)),
            "if the column holds radians, name it aoa_rad",
        ),
    ],
    ids=["misspelt column", "time without a unit", "twin ids", "radians as degrees"],
)
def test_doubts_are_warnings(save, content, message):
    with pytest.warns(InputWarning, match=message):
        assert len(read_paths(save(content), strict=True)) >= 2


@pytest.mark.parametrize("ends", ["Total,2", "TOTAL:,-", "2,Sum", "Total,Total", "Grand Total,"])
def test_a_closing_row_of_totals_is_no_path(save, assert_same_paths, ends):
    with pytest.warns(InputWarning, match="1 bad row of 3; the first is row 4: .* row of totals"):
        assert_same_paths(read_paths(save(f"{CLEAN}{ends},17.5,2.75\n")), EXPECTED)


@pytest.mark.parametrize("rows", ["total,a,1,1\n", "a,total,1,1\ntotal,a,1,1\n"])
def test_a_node_may_be_called_total(save, rows):
    assert "total" in read_paths(save(HEADER + rows), strict=True).ids


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_paths(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_paths(tmp_path)


@pytest.mark.parametrize(
    ("module", "limit"),
    [(limits, "MAX_TABLE_BYTES"), (limits, "MAX_ROWS"), (core_limits, "MAX_NODES")],
)
def test_limits_are_enforced(save, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="than the limit of"):
        read_paths(save(CLEAN))


def test_row_numbers_hold_through_a_long_table(save):
    lines = [f"n{i},n{i + 1},{i + 1},0.5," for i in range(40_000)]
    lines[9_999] += '"a note that crosses\nthe end of a block"'
    lines[25_000] = "# comment"
    lines[39_000] = "a,b,-1,0,"
    with pytest.warns(InputWarning, match="1 bad row of 39,999; the first is row 39003"):
        paths = read_paths(save(HEADER[:-1] + ",note\n" + "\n".join(lines)))
    np.testing.assert_array_equal(paths.range, np.delete(np.arange(1, 40_001), [25_000, 39_000]))
    assert paths.ids[paths.neighbor[-1]] == "n40000"


def test_a_written_table_reads_back_exactly(tmp_path, full_paths, assert_same_paths):
    write_paths(tmp_path / "paths.csv", full_paths)
    assert_same_paths(read_paths(tmp_path / "paths.csv", strict=True), full_paths)


def test_a_byte_order_mark_in_an_id_hides_no_formula(tmp_path):
    paths = Paths.from_columns(("\ufeff=1", "b"), [0], [1], range=[1], aoa=[0])
    write_paths(tmp_path / "paths.csv", paths)
    assert (tmp_path / "paths.csv").read_text() == HEADER + "'=1,b,1.0,0.0\n"


def test_unused_columns_are_not_written(tmp_path):
    write_paths(tmp_path / "paths.csv", EXPECTED)
    assert (tmp_path / "paths.csv").read_text() == HEADER + "007,1e3,5.5,-0.25\nno,007,12.0,3.0\n"
