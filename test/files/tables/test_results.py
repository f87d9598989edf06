import csv

import numpy as np
import pytest

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Truth
from wsn_localization.core.results import Estimates
from wsn_localization.files.tables.results import (
    format_estimates,
    read_truth,
    write_estimates,
    write_truth,
)


def at_origin(ids):
    zeros = np.zeros(len(ids))
    covariance = np.zeros((len(ids), 2, 2))
    return Estimates(ids, ("anchor",) * len(ids), covariance[:, 0], zeros, covariance, zeros)


def test_estimates_keep_utm_digits_and_small_variances():
    estimates = Estimates(
        ("007", "nan", "lost"),
        ("anchor", "localized", "unlocalized"),
        np.array([[2.25, -1e-17], [512345.678901, 6712345.123456], [0, 0]]),
        np.array([0.0, -1.5, 0.0]),
        np.array([np.zeros((2, 2)), [[1.23456789e-11, -2e-12], [-2e-12, 4]], np.eye(2)]),
        np.array([0.0, 1e-8, 0.0]),
    )
    assert format_estimates(estimates).splitlines() == [
        "node,status,x_m,y_m,heading_rad,cov_xx,cov_xy,cov_yy,heading_var",
        "007,anchor,2.25,0,0,0,0,0,0",
        "nan,localized,512345.678901,6712345.123456,-1.5,1.23456789e-11,-2e-12,4,1e-08",
        "lost,unlocalized,,,,,,,",
    ]


@pytest.mark.parametrize(
    ("node_id", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+A1", "'+A1"),
        ("-2+3", "'-2+3"),
        ("@SUM(A1,A2)", "'@SUM(A1,A2)"),
        ("'=1", "''=1"),
        ("a;=1", "a;'=1"),
        *((plain, plain) for plain in ("007", "1e3", "AP-1", "#1", "'t Hof", 'a"b', "é", "node")),
    ],
)
def test_ids_are_no_formulas_and_read_back(tmp_path, node_id, cell):
    path = tmp_path / "estimates.csv"
    write_estimates(path, at_origin((node_id,)))
    assert list(csv.reader(path.read_text("utf-8").splitlines()))[1][0] == cell
    assert read_truth(path).ids == (node_id,)


def test_truth_needs_neither_heading_nor_time(save):
    truth = read_truth(save("Node;X (m);Y (m)\n007;1,5;-2\n"))
    assert (truth.ids, truth.position.tolist(), list(truth.time)) == (("007",), [[1.5, -2]], [0])
    assert np.isnan(truth.heading).all()


def test_a_track_comes_in_order_of_time(save):
    text = "node,x_m,y_m,heading_deg,time_s\nbot,2,0,90,20\nwall,9,9,,\nbot,1,0,180,10\n"
    truth = read_truth(save(text))
    assert truth.ids == ("bot", "wall", "bot")
    assert (list(truth.time), list(truth.position[:, 0])) == ([10, 0, 20], [1, 9, 2])
    np.testing.assert_allclose(truth.heading, [np.pi, np.nan, np.pi / 2])


def test_bad_truth_is_named(save):
    with pytest.warns(InputWarning, match="row 3: x_m is empty"):
        assert read_truth(save("node,x_m,y_m\na,1,2\nb,,\n")).ids == ("a",)
    with pytest.raises(InputError, match="row 4: node 'a' appears twice"):
        read_truth(save("node,x_m,y_m\na,1,2\nb,1,2\na,3,4\n"))
    with pytest.raises(InputError, match="'x' has no unit"):
        read_truth(save("node,x,y\na,1,2\n"))
    with pytest.raises(InputError, match="name it heading_deg"):
        read_truth(save("node,x_m,y_m,heading_rad\na,1,2,90\n"))


def test_written_truth_reads_back_exactly(tmp_path):
    position = np.array([[1 / 3, 6712345.123456789], [0, 0], [-1, 1e-9]])
    truth = Truth(("#a", "=b", "#a"), position, np.array([0.1, np.nan, 3]), np.array([0, 0, 0.1]))
    write_truth(tmp_path / "truth.csv", truth)
    np.testing.assert_equal(vars(read_truth(tmp_path / "truth.csv")), vars(truth))
