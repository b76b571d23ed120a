import io

import h5py
import numpy as np
import openmatrix
import pytest

from lcglm_core import estimate, load_study
from lcglm_core.core.messages import InputError
from lcglm_core.io.formats.detect import parse

CELLS = np.arange(9.0).reshape(3, 3)


def omx(change=lambda file: None, **lookups):
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file["data/time"] = CELLS
        for key, ids in lookups.items():
            file[f"lookup/{key}"] = ids
        change(file)
    return content.getvalue()


def test_reads_what_openmatrix_writes(tmp_path):
    with openmatrix.open_file(tmp_path / "m.omx", "w") as file:
        file["time"], file["km"] = CELLS, 2 * CELLS
        file.create_mapping("taz", [30, 10, 20])
    content = (tmp_path / "m.omx").read_bytes()
    (choice,) = parse("m.omx", content).choices
    assert (choice.key, choice.options, choice.settled) == ("matrix", ("km", "time"), False)
    matrix = parse("m.omx", content, {"matrix": "time"}).matrix
    assert matrix.origins == matrix.destinations == ("30", "10", "20") and not matrix.positional
    np.testing.assert_array_equal(matrix.values, CELLS)


@pytest.mark.parametrize(
    ("stored", "ids"),
    [
        (np.array([36001000100, 36001000200, 7]), ("36001000100", "36001000200", "7")),
        (np.array([1.0, 2.0, 7.0]), ("1", "2", "7")),
        (np.array([b"001", b"NA", "Süd".encode()]), ("001", "NA", "Süd")),
        (["a", "b", "Süd"], ("a", "b", "Süd")),
    ],
)
def test_ids_are_kept_as_written(stored, ids):
    assert parse("m.omx", omx(anything=stored)).matrix.origins == ids


def test_lookups_are_chosen_asked_about_or_missed():
    assert parse("m.omx", omx()).matrix.positional
    assert parse("m.omx", omx(district=[1, 1, 2], codes=[4, 5, 6])).matrix.origins == ("4", "5", "6")
    two = omx(new=[4, 5, 6], old=[7, 8, 9])
    assert not parse("m.omx", two).choices[0].settled
    assert parse("m.omx", two, {"lookup": "old"}).matrix.origins == ("7", "8", "9")
    with pytest.raises(InputError, match='lookup "zone" has blank or repeated ids'):
        parse("m.omx", omx(zone=[1, 1, 2]))
    with pytest.raises(InputError, match='no lookup "taz"'):
        parse("m.omx", omx(), {"lookup": "taz"})


def test_cells_marked_na_are_missing():
    def mark(file):
        file["data/km"] = np.array([[1, -9.9], [2, 3]], np.float32)
        file["data/km"].attrs["NA"] = -9.9

    values = parse("m.omx", omx(mark), {"matrix": "km"}).matrix.values
    np.testing.assert_array_equal(values, [[1, np.nan], [2, 3]])


def with_sparse(layout="csr", shape=(3, 3), **changes):
    def add(file):
        file.attrs["SHAPE"] = shape
        parts = {"data": [5, 2, 9], "col_index": [1, 0, 1], "row_index": [0, 1, 3, 3]} | changes
        for key, values in parts.items():
            file[f"sparse/trips/{key}"] = values
        file["sparse/trips"].attrs["FORMAT"] = layout

    return omx(add)


def test_a_sparse_matrix_is_offered_beside_the_dense_one():
    assert parse("m.omx", with_sparse()).choices[0].options == ("time", "trips")
    chosen = parse("m.omx", with_sparse(), {"matrix": "trips"})
    np.testing.assert_array_equal(chosen.matrix.values, [[0, 5, 0], [2, 9, 0], [0, 0, 0]])
    assert not chosen.findings


def test_a_format_1_study_keeps_its_dense_matrix_and_warns_of_the_sparse_one(tmp_path):
    (tmp_path / "m.omx").write_bytes(with_sparse())
    (tmp_path / "m.csv").write_text("zone,origins,destinations\n1,3,9\n2,12,12\n3,21,15\n")
    (tmp_path / "study.toml").write_text(
        'format = 1\nkind = "matrix"\n[data]\nmargins = "m.csv"\nseed = "m.omx"\n'
    )
    result = estimate(load_study(tmp_path / "study.toml"))
    np.testing.assert_allclose(result.flows().estimate, CELLS, atol=1e-6)
    doubts = [finding.message for finding in result.study.findings if finding.level == "warning"]
    assert any('"time" was read, but the file also has "trips"' in doubt for doubt in doubts)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"layout": "csc"}, "is damaged"),
        ({"col_index": [1, 0, 3]}, "is damaged"),
        ({"col_index": [1.5, 0, 1]}, "is damaged"),
        ({"row_index": [0, 3, 1, 3]}, "is damaged"),
        ({"row_index": [0, 3, 0, 0]}, "is damaged"),
        ({"data": [5j, 2, 9]}, "is damaged"),
        ({"shape": (4, 4)}, "is damaged"),
        ({"shape": (3, 10**6)}, "1,000,000 zones, and the limit"),
        ({"data": h5py.SoftLink("/data/time")}, "points to data kept elsewhere"),
    ],
)
def test_a_faulty_sparse_matrix_is_refused(fault, message):
    with pytest.raises(InputError, match=message):
        parse("m.omx", with_sparse(**fault), {"matrix": "trips"})


@pytest.mark.parametrize("how", ["link", "storage", "virtual"])
def test_data_kept_in_another_file_are_refused(how, tmp_path):
    other = tmp_path / "other.omx"
    other.write_bytes(omx())

    def point(file):
        if how == "link":
            file["data/x"] = h5py.ExternalLink(str(other), "data/time")
        elif how == "storage":
            file.create_dataset("data/x", (3, 3), "f8", external=[(str(other), 0, 72)])
        else:
            layout = h5py.VirtualLayout((3, 3), "f8")
            layout[:] = h5py.VirtualSource(str(other), "data/time", (3, 3))
            file.create_virtual_dataset("data/x", layout)

    with pytest.raises(InputError, match='"x" points to data kept elsewhere'):
        parse("m.omx", omx(point), {"matrix": "x"})


def test_a_small_file_that_claims_a_huge_matrix_is_refused():
    content = omx(lambda file: file.create_dataset("data/x", (10**6, 10**6), "f8", chunks=(10, 10)))
    with pytest.raises(InputError, match="1,000,000 zones, and the limit"):
        parse("m.omx", content, {"matrix": "x"})


def test_damaged_and_empty_files_are_named():
    with pytest.raises(InputError, match=r"m\.omx is damaged"):
        parse("m.omx", omx()[:900])
    with pytest.raises(InputError, match="no matrix under /data"):
        parse("m.omx", omx(lambda file: file.pop("data")))
