import numpy as np
import pytest
from helpers import QUBIT_SIGMA

import qfdiv_qiskit as qf

PLAIN = "0.4,0.2-0.1j\n0.2+0.1j,0.6\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "matrix"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return qf.load_matrix(path)

    return load


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
def test_numpy_text(tmp_path, delimiter):
    np.savetxt(tmp_path / "m.csv", QUBIT_SIGMA, delimiter=delimiter, header="a, b")
    assert np.array_equal(qf.load_matrix(str(tmp_path / "m.csv")), QUBIT_SIGMA)


def test_npy(tmp_path):
    np.save(tmp_path / "m.npy", np.asfortranarray(QUBIT_SIGMA))
    assert np.array_equal(qf.load_matrix(tmp_path / "m.npy"), QUBIT_SIGMA)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        ("# état\n" + PLAIN).encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\n,,,\n\n"),
        PLAIN.replace("-", "−"),
        '"0.4", "0.2-0.1j"\n"0.2+0.1j", "0.6"',
        "% MATLAB\n 0.4 + 0i   0.2 - 0.1i\n 0.2 + 0.1i   6e-1",
        "0,4;0,2-0,1i\n0,2+0,1i;0,6",
    ],
)
def test_text_as_people_save_it(load, content):
    assert np.array_equal(load(content), QUBIT_SIGMA)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no numbers"),
        ("a,b\n" + PLAIN, "line 1 has 'a'"),
        (",0,1\n0,0.5,0\n1,0,0.5", "line 1 has ''"),
        ("0,1\n" + PLAIN, r"shape \(3, 2\)"),
        ("1,0\n0", "line 2 has 1 entries"),
        ("1,0\n#DIV/0!,0\n0,0", "line 2 has '#DIV/0!'"),
        ("nan,0\n0,1", "'nan'"),
        ("1e999,0\n0,1", "NaN or infinite"),
        ("1_0,0\n0,1", "'1_0'"),
        ("(1,2);0\n0;1", r"'\(1,2\)'"),
        ("1,000;0\n0;1", "'1,000'"),
        (b"\x00\x01\x02", "neither"),
        (b"PK\x03\x04", "not read"),
        (b"\x93NUMPY\x01\x00\x05\x00{'de", "not a whole"),
    ],
)
def test_refusals(load, content, cause):
    with pytest.raises(qf.QfdivError, match=cause):
        load(content)


def test_pickles_stacks_and_missing_files(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}]]), allow_pickle=True)
    np.save(tmp_path / "stack.npy", np.zeros((3, 2, 2)))
    for name, cause in [
        ("objects.npy", "numbers"),
        ("stack.npy", "shape"),
        ("none", "cannot read"),
    ]:
        with pytest.raises(qf.QfdivError, match=cause):
            qf.load_matrix(tmp_path / name)


@pytest.mark.parametrize("limit", ["file_bytes", "dimension"])
def test_limits(load, monkeypatch, limit):
    monkeypatch.setattr(qf.limits, limit, 1)
    with pytest.raises(qf.QfdivError, match=f"qf.limits.{limit}"):
        load(PLAIN)
