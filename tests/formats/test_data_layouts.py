"""What a file's numbers mean: coordinates, x y z rows, profiles and instruments' headers."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import gpufis
from gpufis.formats.reading.text import parsing
from gpufis.scene.saving import save_scene
from gpufis.scene.sources import open_source

X, Y = np.array([10, 10.5, 11, 11.5, 12]), np.array([-3.0, -1, 1, 3])
Z = np.random.default_rng(0).integers(-400, 400, (4, 5)) / 8
POINTS = [(x, y, Z[j, i]) for j, y in enumerate(Y) for i, x in enumerate(X)]
HEIGHTS = Z.ravel()[:12]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def read(text, *overrides, encoding="utf-8"):
    Path("a.txt").write_text(text, encoding=encoding)
    return gpufis.load("a.txt", *overrides).attractor


def assert_is_the_grid(grid):
    for found, wanted in ((grid.x, X), (grid.y, Y), (grid.z, Z)):
        np.testing.assert_allclose(found, wanted, rtol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        lines(POINTS, " "),
        lines(np.random.default_rng(1).permutation(POINTS), "\t"),
        lines(sorted(POINTS), ";").replace(".", ","),
        "Survey 7\nX (m),Y (m),Höhe\n" + lines(POINTS + POINTS[:1]),
        "z,northing,easting\n" + lines(point[::-1] for point in POINTS),
        ",x,y,z,red\n" + lines((k, *point, 255) for k, point in enumerate(POINTS)),
        lines((k, *point) for k, point in enumerate(POINTS, 1)),
        "# x y z\n" + "\n".join(lines(POINTS[k : k + 5], " ") for k in range(0, 20, 5)),
        *(
            lines([[*corner, *X], *([Y[j], *Z[j]] for j in order)], separator)
            for corner, separator in (([""], ","), (["y\\x"], ";"), ([0], "\t"), ([], " "))
            for order in (range(4), range(3, -1, -1))
        ),
        "ncols 5\nnrows 4\nxllcorner 9.75\nyllcorner -4\ndx 0.5\ndy 2\n" + lines(Z[::-1], " "),
        "NCOLS\t5\nNROWS\t4\nXLLCENTER\t10\nYLLCENTER\t-3\nDX\t0,5\nDY\t2\nNODATA_VALUE\t-9999\n"
        + lines(Z[::-1].reshape(2, 10), " ").replace(".", ","),
    ],
)
def test_a_grid_with_coordinates_reads_the_same_however_it_was_saved(text):
    assert_is_the_grid(read(text))


@pytest.mark.parametrize(
    "arrays",
    [
        {"x": X, "y": Y, "z": Z},
        {"X": X, "Y": Y[::-1], "depth": Z[::-1], "step": 0.5},
        dict(zip("xyz", [*np.meshgrid(X, Y, indexing="ij"), Z.T], strict=True)),
    ],
)
def test_an_npz_gives_its_coordinates(arrays):
    np.savez_compressed("a.npz", **arrays)
    assert_is_the_grid(gpufis.load("a.npz").attractor)


def test_one_of_several_arrays_is_chosen_and_named(caplog):
    np.savez("a.npz", error=Z**2, elevation=Z, notes=np.array([{}]))
    np.testing.assert_array_equal(gpufis.load("a.npz").attractor.z, Z[::-1])
    assert "read elevation of its arrays error and elevation. --set data.array" in caplog.text
    np.testing.assert_array_equal(
        gpufis.load("a.npz", "data.array=error").attractor.z, Z[::-1] ** 2
    )
    with pytest.raises(gpufis.GpufisError, match="does not hold real numbers"):
        gpufis.load("a.npz", "data.array=notes")


def test_a_jpeg_is_read_upright_and_at_its_own_depth():
    ramp = np.add.outer(np.arange(16) * 9, np.arange(24) * 4)
    turned = Image.Exif()
    turned[0x0112] = 6
    Image.fromarray(np.rot90(ramp).astype("u1")).save("a", "jpeg", quality=100, exif=turned)
    np.testing.assert_allclose(gpufis.load("a").attractor.z[::-1], ramp, atol=2)
    deep = (ramp * 250).astype("u2")
    Path("b").write_bytes(imagecodecs.jpeg8_encode(deep, lossless=True, bitspersample=16))
    np.testing.assert_array_equal(gpufis.load("b").attractor.z[::-1], deep)
    Path("c").write_bytes(imagecodecs.jpeg8_encode(deep >> 4, level=100, bitspersample=12))
    np.testing.assert_allclose(gpufis.load("c").attractor.z[::-1], deep >> 4, atol=2)
    Path("a").write_bytes(Path("a").read_bytes()[:-40])
    with pytest.raises(gpufis.GpufisError, match="damaged or unsupported JPEG"):
        gpufis.load("a")


def test_an_srtm_tile_is_placed_by_its_name():
    np.arange(25, dtype=">i2").tofile("S03W061.hgt")
    grid = gpufis.load("S03W061.hgt").attractor
    assert (grid.region, grid(-61, -2), grid(-60, -3)) == (((-61, -60), (-3, -2)), 0, 24)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize(
    "words", [("Width", "Height", "Value units"), ("Breite", "Höhe", "Einheit")]
)
def test_gwyddions_sizes_come_in_the_unit_of_the_heights(words, encoding):
    header = "# Channel: 2\n# {}: 12.5 µm\n# {}: 8000 nm\n# {}: m\n".format(*words)
    grid = read(header + lines(Z[:, :3], "\t"), encoding=encoding)
    np.testing.assert_allclose([np.diff(grid.x)[0], np.diff(grid.y)[0]], [12.5e-6 / 3, 2e-6])
    np.testing.assert_array_equal(grid.z[::-1], Z[:, :3])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (lines(zip(np.arange(12) / 4, HEIGHTS, strict=True)), "utf-8"),
        (lines([*zip(np.arange(12) / 4, HEIGHTS, strict=True)][::-1], ";"), "utf-8"),
        ("µm µm\n12\n" + lines(zip(np.arange(12) / 4, HEIGHTS, strict=True), ",   "), "cp1252"),
        ("index,x in µm,y in µm\n" + lines((k, k / 4, h) for k, h in enumerate(HEIGHTS)), "utf-16"),
        ("番号,距離,高さ\n" + lines((k + 1, k / 4, h, "") for k, h in enumerate(HEIGHTS)), "cp932"),
        (lines([np.arange(12) / 4, HEIGHTS]), "utf-8"),
        ("s,h,q\n-,mm,-\n" + lines((k / 4, h, k % 5) for k, h in enumerate(HEIGHTS)), "utf-8"),
    ],
)
def test_a_profile_reads_the_same_however_it_was_saved(text, encoding):
    curve = read(text, encoding=encoding)
    np.testing.assert_array_equal([curve.x, curve.y], [np.arange(12) / 4, HEIGHTS])


def test_rounded_x_that_repeats_is_respaced(caplog):
    x = np.linspace(0, 0.4, 12)
    np.testing.assert_allclose(read(lines(zip(x.round(1), HEIGHTS, strict=True))).x, x)
    assert "7 of its x values repeat" in caplog.text
    with pytest.raises(gpufis.GpufisError, match="x = 1 comes twice"):
        read(lines(zip([0, 1, 1, 1, 1, 1, 2, 3, 4, 5, 6, 7], HEIGHTS, strict=True)))


def test_rounded_coordinates_still_form_an_even_grid():
    rows = [(round(i / 3, 3) + 1e-9 * j, j, i * j) for j in range(4) for i in range(7)]
    np.testing.assert_allclose(read(lines(rows)).x, np.arange(7) / 3, atol=1e-12)


def test_an_ambiguous_table_says_how_to_get_the_other_reading(caplog):
    read(lines(POINTS))
    assert "read as x y z rows" in caplog.text
    assert "--set data.layout=matrix" in caplog.text
    np.testing.assert_array_equal(read(lines(POINTS), "data.layout=matrix").z[::-1], POINTS)
    assert read(lines(Z[:, :3])).z.shape == (4, 3)
    assert "read as a matrix of heights" in caplog.text
    np.save("a.npy", POINTS)
    assert_is_the_grid(gpufis.load("a.npy", "data.layout=xyz").attractor)


@pytest.mark.parametrize(
    "z",
    [
        np.add.outer(np.arange(6), np.arange(5)),
        np.zeros((5, 5)),
        np.outer(np.arange(5), np.arange(5)),
    ],
)
def test_heights_that_merely_rise_are_not_taken_for_coordinates(z):
    np.testing.assert_array_equal(read(lines(z)).z[::-1], z)


@pytest.mark.parametrize("rows", [[(k, *row) for k, row in enumerate(Z, 1)], [range(5), *Z]])
def test_an_index_is_not_taken_for_heights(rows):
    np.testing.assert_array_equal(read(lines(rows)).z[::-1], Z)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines([*POINTS, (10, -3, 0.1)]), r"line 1: the point \(10, -3\) comes again"),
        ("ncols 3\nnrows 3\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n", "promises 3 rows of 3"),
        ("ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 b 3\n", 'line 6: "b" is not'),
        ("ncols 99999\nnrows 99999\ncellsize 1\n", "more than the limit"),
        ("ncols 3\nnrows 3\n", "its header has no cellsize"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(gpufis.GpufisError, match=message):
        read(text)


@pytest.mark.parametrize(("header", "count"), [("", 40), ("x,y,z\n", 5)])
def test_rows_that_form_no_grid_are_scattered_points(header, count, tmp_path):
    rows = np.random.default_rng(2).random((count, 3))
    np.testing.assert_allclose(read(text := header + lines(rows))(*rows.T[:2]), rows[:, 2])
    (tmp_path / "p.csv").write_text(text)
    (tmp_path / "a.toml").write_text('format = 1\n[attractor]\nkind = "grid"\nz = "p.csv"')
    with pytest.raises(gpufis.GpufisError, match=f"{count} points are scattered.*form no grid"):
        gpufis.load(tmp_path / "a.toml")


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), (" ", "."), ("\t", ",")])
def test_a_long_file_reads_like_a_short_one(separator, mark, monkeypatch):
    monkeypatch.setattr(parsing, "_BLOCK", 400)
    z = np.random.default_rng(3).integers(0, 99, (400, 5)).astype(object)
    z[100:] = z[100:] / 4
    z[250, 2] = np.nan
    rows = lines(z, separator).replace(".", mark).splitlines()
    rows[300:300] = ["", "# a note"]
    np.testing.assert_array_equal(read("\n".join(rows)).z[::-1], z.astype(float))
    rows[350] = separator.join("1234x")
    with pytest.raises(gpufis.GpufisError, match='line 351: column 5 is "x"'):
        read("\n".join(rows))


def test_a_scene_takes_coordinates_from_its_file_and_saves_the_link():
    Path("a.xyz").write_text(lines(POINTS))
    Path("s.toml").write_text('format = 1\n[attractor]\nkind = "grid"\nz = "a.xyz"\n')
    assert_is_the_grid(gpufis.load("s.toml").attractor)
    loaded = open_source("a.xyz", ["data.layout=xyz"])
    save_scene(loaded.scene, loaded, Path("t.toml"))
    assert "x =" not in Path("t.toml").read_text()
    assert open_source("t.toml").hints.layout == "xyz"
    assert_is_the_grid(gpufis.load("t.toml").attractor)
    edited = gpufis.Scene(gpufis.Grid(Z + 1, x=X, y=Y))
    save_scene(edited, loaded, Path("u.toml"))
    assert gpufis.load("u.toml").attractor.region == edited.attractor.region
