"""Where contacts lie on their electrode."""

import numpy as np
import pytest
from helpers import background, ingest, reasons, write_bids, write_edf

from ioecog import IoecogError
from ioecog.recordings.channels import sheets_of
from ioecog.recordings.windowing.summary import totals

NAMES = [f"A{number}" for number in range(1, 13)]
SIGNALS = background(12, 1024)
SHORT = "window_seconds=2"


def bids(root, groups=None, columns=None, spacing=10):
    tables = {}
    if columns:
        points = np.column_stack([*np.divmod(np.arange(12), columns), np.ones(12)]) * spacing + 20
        points += np.random.default_rng(0).normal(0, 0.05 * spacing, points.shape)
        lines = ["\t".join([name, *map(str, xyz)]) for name, xyz in zip(NAMES, points, strict=True)]
        tables["electrodes"] = "\n".join(["name\tx\ty\tz", *lines])
    sidecar = {"iEEGElectrodeGroups": groups} if groups else None
    write_bids(root, "sub-1", SIGNALS, sidecar=sidecar, **tables)
    return root


def row_length(source, *assignments):
    rows = ingest(source, SHORT, *assignments).windows.rows
    last = rows[rows["channel"] == "A12"].iloc[0]
    assert (last["grid_row"] + 1) * (last["grid_column"] + 1) == 12
    return last["grid_column"] + 1


@pytest.mark.parametrize(
    ("groups", "columns", "expected"),
    [
        (None, None, 12),
        ("Format;A[3x4];Rst[1x6]", None, 4),
        ("a: 4 X 3 grid over the temporal lobe", None, 3),
        ("Format;A[1:12]", None, 12),
        ("A: 2x3 grid", None, 12),  # too small to be this electrode
        ("A: 10x10 mm spacing", None, 12),
        (None, 2, 2),
        (None, 6, 6),
        ("Format;A[3x4]", 3, 3),
        ("Format;A[3x4]", 12, 12),
    ],
)
def test_coordinates_go_before_the_sidecar(tmp_path, groups, columns, expected):
    assert row_length(bids(tmp_path, groups, columns)) == expected


def test_the_dimension_column_gives_the_size(tmp_path):
    table = "name,dimension\n" + "".join(f"{name},[3x4]\n" for name in NAMES)
    write_bids(tmp_path, "sub-1", SIGNALS, electrodes=table)
    assert row_length(tmp_path) == 4


def test_the_setting_goes_first_and_must_fit(tmp_path):
    source = bids(tmp_path, "Format;A[3x4]", 3)
    assert row_length(source, "grids={a: 2 X 6}") == 6
    assert "numbered from 1 to 12" in str(reasons(ingest(source, SHORT, "grids={A: 2x5}")))
    with pytest.raises(IoecogError, match="rows x columns"):
        ingest(source, "grids={A: 12}")


@pytest.mark.parametrize(
    ("stem", "count", "size", "warned"),
    [
        ("A", 20, None, True),
        ("Grid", 16, None, True),
        ("A", 16, None, False),
        ("G", 8, None, False),
        ("A", 20, "4x5", False),
        ("A", 20, "1x20", False),
    ],
)
def test_a_likely_grid_of_unknown_size_gets_a_warning(stem, count, size, warned, tmp_path, capsys):
    names = [f"{stem}{number + 1}" for number in range(count)]
    source = write_edf(tmp_path / "a.edf", background(count, 1024), 256, names)
    summary = totals(ingest(source, SHORT, *[f"grids={{A: {size}}}"] * bool(size)))
    assert ("looks like a grid" in capsys.readouterr().err) == warned
    assert summary.endswith("used: a 4x5.") == (size == "4x5")


def test_a_rows_end_is_no_neighbour_of_the_next_rows_start(tmp_path):
    names = [f"POL G{number}" for number in range(12)]
    source = write_edf(tmp_path / "a.edf", SIGNALS, 256, names)
    rows = ingest(source, SHORT, "grids={G: 3x4}", "reference=bipolar").windows.rows
    assert rows["channel"].nunique() == 9 and "G3-G4" not in set(rows["channel"])
    assert sheets_of(rows)[0].places.tolist() == [[r, c] for r in range(3) for c in range(3)]
    stored_before = sheets_of(rows.drop(columns=["grid_row", "grid_column"]))
    assert stored_before[0].places[:4].tolist() == [[0, 0], [0, 1], [0, 2], [0, 4]]


def placed(root, points, groups=None):
    """Write the contacts of an electrode G, each at its row and column in space."""
    names = [f"G{number}" for number in points]
    lines = [f"G{n},{20 + 10 * row},{20 + 10 * column},30" for n, (row, column) in points.items()]
    sidecar = {"iEEGElectrodeGroups": groups} if groups else None
    signals = background(len(names), 1024)
    table = "\n".join(["name,x,y,z", *lines])
    write_edf(
        write_bids(root, "sub-1", signals, 256, sidecar, electrodes=table), signals, 256, names
    )
    return root


@pytest.mark.parametrize(
    "points",
    [
        {int(f"6{n + 1}"): divmod(n, 8) for n in (3, 4, 11, 12, 13, 19, 20, 21)},  # of G6
        {10 * strip + n: (strip / 2, n) for strip in (4, 6, 8) for n in (1, 2, 3)},
    ],
)
def test_an_electrodes_number_within_its_contacts_makes_no_grid(points, tmp_path):
    assert "Grids" not in totals(ingest(placed(tmp_path, points), SHORT))


def test_a_sidecars_size_must_fit_the_few_coordinates_that_there_are(tmp_path):
    strip = {n: (0, n) for n in (1, 2, 3, 4, 5)}
    assert "Grids" not in totals(ingest(placed(tmp_path, strip, "G[2x4]"), SHORT))


@pytest.mark.parametrize(("first", "lacking"), [(7, 0), (601, 0), (113, 2)])
def test_a_grid_whose_numbers_do_not_start_at_one(first, lacking, tmp_path):
    source = placed(tmp_path, {first + n: divmod(n, 5) for n in range(lacking, 20)})
    assert totals(ingest(source, SHORT)).endswith("g 4x5.")


@pytest.mark.parametrize(("size", "warned"), [("3x4", False), ("4x3", True), ("1x12", True)])
def test_a_setting_that_the_coordinates_contradict_gets_a_warning(size, warned, tmp_path, capsys):
    ingest(bids(tmp_path, columns=4), SHORT, f"grids={{A: {size}}}")
    assert ("say otherwise" in capsys.readouterr().err) == warned


@pytest.mark.parametrize("patient", ["098", "103", "107", "109", "110"])
def test_the_sleep_atlas_has_no_impossible_grids(real_data, patient):
    assert "Grids" not in totals(ingest(real_data / f"mni-sleep/sub-{patient}"))
