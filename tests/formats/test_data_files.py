"""Data and points files, in the forms in which people save them."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import gpufis
from gpufis.formats.reading.points import read_points

ROWS = np.array([[1.5, 2, -3.25, 4], [5, 6.125, 7, 8], [9, 1250.5, 11, 12]])
CLEAN = "1.5,2,-3.25,4\n5,6.125,7,8\n9,1250.5,11,12\n"
WHOLE = np.arange(12).reshape(3, 4) * 20


def heights(path):
    """What gpufis reads, with the top row first as the file has it."""
    return gpufis.load(path).attractor.z[::-1]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_bare_data_takes_the_settings_for_measured_surfaces():
    np.save("a.npy", ROWS)
    grid = gpufis.load("a.npy").attractor
    assert (grid.block, grid.base, grid.detail) == (2, "cubic", 1)
    assert grid(0, 2) == ROWS[0, 0]


@pytest.mark.parametrize(
    ("write", "wanted"),
    [
        (lambda f: np.save(f, np.asfortranarray(ROWS.astype(">f4"))), ROWS),
        (lambda f: np.save(f, WHOLE.astype("i2")[..., None]), WHOLE),
        (lambda f: Image.fromarray(WHOLE.astype("u1")).save(f, "png"), WHOLE),
        (lambda f: Image.fromarray(WHOLE.astype("u1")).convert("RGBA").save(f, "png"), WHOLE),
        (lambda f: Image.fromarray(WHOLE.astype("u1")).convert("P").save(f, "png"), WHOLE),
        (lambda f: Image.fromarray((WHOLE * 291).astype("u2")).save(f, "png"), WHOLE * 291),
        (
            lambda f: f.write(imagecodecs.png_encode(np.dstack([WHOLE * 291] * 3).astype("u2"))),
            WHOLE * 291,
        ),
        (lambda f: tifffile.imwrite(f, -WHOLE.astype("i2"), byteorder=">"), -WHOLE),
        (lambda f: tifffile.imwrite(f, ROWS.astype("f4"), compression="lzw", predictor=3), ROWS),
        (lambda f: tifffile.imwrite(f, ROWS, bigtiff=True, tile=(16, 16)), ROWS),
    ],
)
def test_binary_files_are_known_by_their_content(write, wanted, caplog):
    with Path("data.bin").open("wb") as file:
        write(file)
    np.testing.assert_array_equal(heights("data.bin"), wanted)
    assert not caplog.text


def test_a_colour_picture_gives_its_brightness_with_a_warning(caplog):
    Image.fromarray(np.dstack([WHOLE, 0 * WHOLE, 0 * WHOLE]).astype("u1")).save("a.png")
    np.testing.assert_allclose(heights("a.png"), 0.2126 * WHOLE)
    assert "brightness" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.strip().replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "   ").replace(".", ",").encode(),
        CLEAN.replace(",", " , ").replace("\n", ",,\n,,,\n\n").encode(),
        CLEAN.replace("-", "−").replace("1250.5", '"1,250.5"').encode(),
        CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250").encode(),
        CLEAN.replace("1250.5", "1.2505D+03").encode(),
        f"sep=,\n# Höhe in µm\nSurvey 2024\n\na,b,c,d\n{CLEAN}".encode("cp1252"),
        f"Высота над морем\n{CLEAN}".encode("cp1251"),
        b'"1,5","2","-3,25","4"\n"5","6,125","7","8"\n"9","1250,5","11","12"\n',
        b",0,1,2,3\n0,1.5,2,-3.25,4\n1,5,6.125,7,8\n2,9,1250.5,11,12\n",
        b",a,b,c,d\n0,1.5,2,-3.25,4\n1,5,6.125,7,8\n2,9,1250.5,11,12\n",
        b'"","V1","V2","V3","V4"\n"r1",1.5,2,-3.25,4\n"r2",5,6.125,7,8\n"r3",9,1250.5,11,12\n',
    ],
)
def test_a_matrix_reads_the_same_however_it_was_saved(content):
    Path("a.csv").write_bytes(content)
    np.testing.assert_array_equal(heights("a.csv"), ROWS)


def test_an_ambiguous_comma_is_mentioned(caplog):
    Path("a.txt").write_text("1,250\t2\t3\n" * 3)
    assert heights("a.txt")[0, 0] == 1.25
    assert 'took "1,250" as 1.25' in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1,2,3\n\n4,5\n7,8,9\n", "a.csv: line 3: has 2 values where other rows have 3"),
        (b"1,2,3\n4,5,6,0\n7,8,9\n", "line 2: has 4 values where other rows have 3"),
        (b"1,2\n4,5,6\n7,8,9\n1,2,3\n", "line 1: has 2 values"),
        (b"1,x,3\n4,5,6\n7,8,9\n1,2,3\n", 'line 1: column 2 is "x", not a number'),
        (b"", "has no rows of numbers"),
        (b"from,to,state\n2024-01-03,2024-01-04,wet\n", "has no rows of numbers"),
        (b"only words\n", "has no rows of numbers"),
        (bytes(range(256)), "is neither text nor"),
        (b"PK\x03\x04 a workbook", "damaged or unsupported zip"),
        (b"\x89PNG\r\n\x1a\n", "damaged or unsupported PNG"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\1\0\0\0\1\0\0", "65536 x 65536 is more than the limit"),
        (b"II*\0\xff\xff", "damaged or unsupported TIFF"),
        (b"\x93NUMPY\1\0", r"damaged or unsupported \.npy"),
    ],
)
def test_faults_are_named(content, message):
    Path("a.csv").write_bytes(content)
    with pytest.raises(gpufis.GpufisError, match=message):
        gpufis.load("a.csv")


def test_no_pickle_is_read():
    np.save("a.npy", np.array([[None] * 3] * 3), allow_pickle=True)
    with pytest.raises(gpufis.GpufisError, match="Python objects"):
        gpufis.load("a.npy")


@pytest.mark.parametrize(
    "content",
    [
        "0.5,1\n2,0.25\n",
        "p0,p1,f0\n0.5,1,7\n2,0.25,8\n",
        "name;Y (m);X (m);note\nA;1;0,5;first\nB;0,25;2\n",
        ",x,y\n0,0.5,1\n1,2,0.25\n",
        "id,across,along\n1,0.5,1\n2,2,0.25\n",
        '"x" "y"\n"1" 0.5 1\n"2" 2 0.25\n',
        "Points of 2024\n 5e-1  1.0\n 2.  .25\n",
    ],
)
def test_points_read_the_same_however_they_were_saved(content):
    Path("p.csv").write_text(content)
    assert read_points(Path("p.csv"))[0].tolist() == [[0.5, 1], [2, 0.25]]


@pytest.mark.parametrize("header", ["", "x,y\n"])
@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!", "about 1.5"])
def test_a_bad_first_point_is_not_taken_for_a_title(header, cell):
    Path("p.csv").write_text(f"{header}{cell},1\n0.5,2\n1,1\n")
    with pytest.raises(gpufis.GpufisError, match=f"line {1 + bool(header)}: column 1 is"):
        read_points(Path("p.csv"))


def test_full_width_digits_in_a_fence_are_numbers():
    Path("p.csv").write_text("```\nx,y\n\uff11\uff0e\uff15,1\n0.5,2\n```\n", encoding="utf-8")
    assert read_points(Path("p.csv"))[0].tolist() == [[1.5, 1], [0.5, 2]]
