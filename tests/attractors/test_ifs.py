"""General systems, and Fractint's files."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.pictures import draw

import gpufis
from gpufis import IFS, Camera, Look, Scene

GASKET = [[0.5, 0, 0, 0.5, x, y] for x, y in [(0, 0), (0.5, 0), (0, 0.5)]]
SQUARE = [*GASKET, [0.5, 0, 0, 0.5, 0.5, 0.5]]
FILE = """; Two systems
comment { anything at all }
Gasket { ; by nobody
  .5 0 0 .5  0  0 1
  .5 0 0 .5 .5  0 1 ; a } in a comment
  .5, 0, 0, .5, 0, .5, 1
}
line (3D)
{
  .5 0 0 0 .5 0 0 0 .5   0  0  0 .5
  .5 0 0 0 .5 0 0 0 .5   .5 1 1.5 .5 }
broken { .5 0 oops }
"""


def halving(space):
    return [[*(np.eye(space) / 2).ravel(), *offset] for offset in np.eye(space + 1, space) / 2]


def seen(scene, backend="cpu", size=(140, 140)):
    positions = draw(scene if isinstance(scene, Scene) else Scene(scene), backend, size)[1]
    return positions[np.isfinite(positions[..., 0])]


@pytest.mark.parametrize("space", [2, 3, 4])
def test_points_lie_on_sierpinskis_simplex(space, backend):
    """No two of a point's coordinates have a 1 in the same binary place."""
    points = seen(IFS(halving(space)), backend)
    digits = (points * 2**12).astype(int)
    assert len(points) > 2000
    assert np.mean(np.bitwise_or.reduce(digits, axis=1) == digits.sum(axis=1)) > 0.999


def test_transitions_forbid_an_address(backend):
    transitions = np.full((4, 4), 0.25)
    transitions[0] = [1 / 3, 1 / 3, 1 / 3, 0]
    x, y, _ = seen(IFS(SQUARE, transitions=transitions), backend).T
    squares = np.histogram2d(x, y, 4, [[0, 1], [0, 1]])[0]
    assert np.argwhere(squares == 0).tolist() == [[2, 2]]


def test_ink_grows_with_the_logarithm_of_the_density():
    look = Look(background="transparent")
    ink = gpufis.render(Scene(IFS(SQUARE, weights=[1, 2, 2, 4]), look=look), (200, 200), 16)[
        8:192, 8:192, 3
    ]
    low, middle, high = ink[92:, :92].mean(), ink[:92, :92].mean(), ink[:92, 92:].mean()
    assert high - middle == pytest.approx(middle - low, rel=0.25)
    assert high - middle > 20


def test_a_solid_shows_its_nearest_points_and_is_lit(backend):
    cube = IFS(
        [[*(np.eye(3) / 2).ravel(), *np.divide(corner, 2)] for corner in np.ndindex(2, 2, 2)]
    )
    scene = Scene(cube, look=Look(colormap=["#b0b0b0"], points=600_000))
    picture, positions = draw(scene, backend, (100, 100))
    inside = np.isfinite(positions[..., 0])
    x, y, z = positions[inside].T
    gaps = np.stack([1 - x, y, 1 - z])
    assert np.quantile(gaps.min(axis=0), 0.95) < 0.04
    east, south, top = (picture[inside][gaps.argmin(axis=0) == face, 1].mean() for face in range(3))
    assert min(top, south) > east + 15


def test_rotation_turns_the_fourth_coordinate_into_view():
    line = IFS([[*(np.eye(4) / 2).ravel(), *offset] for offset in ([0, 0, 0, 0], [1, 1, 2, 3])])
    for degrees, slope in ((0, 2), (90, 3), (45, 5 / np.sqrt(2))):
        x, _, z = seen(Scene(line, look=Look(rotation=degrees))).T
        np.testing.assert_allclose(z, slope * x, atol=1e-12)


@pytest.mark.parametrize("name", ["galaxy", "pentatope"])
def test_a_seed_fixes_the_picture(name):
    attractor = gpufis.load(name).attractor
    one, two, other = (
        gpufis.render(
            Scene(attractor, look=Look(seed=seed)), (300, 200), 2, backend="cpu", threads=n
        )
        for seed, n in ((5, 1), (5, 2), (6, 2))
    )
    assert one.data == two.data != other.data


def test_zoom_centres_the_target():
    x, y, _ = seen(Scene(IFS(SQUARE), camera=Camera(zoom=4, target=(0.3, 0.6)))).T
    np.testing.assert_allclose([x.mean(), y.mean(), np.ptp(x)], [0.3, 0.6, 1 / 4 / 0.92], atol=0.01)


@pytest.mark.parametrize(
    ("weights", "warned"),
    [([3, 3, 3], False), ([1, -1, 1], True), ([1, 0, 1], True), ([0, 0, 0], True)],
)
def test_odd_weights_still_draw_every_map(weights, warned, caplog):
    assert (seen(IFS(GASKET, weights=weights))[:, 0] > 0.5).any()
    assert ("weight" in caplog.text) == warned


def test_singular_maps_and_maps_that_contract_only_on_average():
    stem = seen(IFS([[0, 0, 0, 0.5, -1, 0], *GASKET]))
    assert (stem[:, 0] == -1).sum() > 10
    assert seen(IFS([[0, 0, 0, 0, 2, 3]])).tolist() == [[2, 3, 0]]
    assert len(seen(IFS([[0, -1.1, 1.1, 0, 1, 0], GASKET[0]], weights=[1, 1]))) > 500


def test_fractint_files(run):
    Path("my.ifs").write_text(FILE.replace("\n", "\r\n") + "\x1a", encoding="utf-16")
    result = run("render", "my.ifs", "-o", "a.png", "--size", "40x40")
    assert "attractor.name=NAME takes another of: Gasket, line, broken" in result.err
    np.testing.assert_array_equal(seen(gpufis.load("my.ifs")), seen(IFS(GASKET)))
    Path("sub").mkdir()
    Path("sub/s.toml").write_text(
        'format = 1\n[attractor]\nkind = "ifs"\nfile = "../my.ifs"\nname = "LINE"'
    )
    points = seen(gpufis.load("sub/s.toml"))
    np.testing.assert_allclose(points, np.outer(points[:, 0], [1, 2, 3]))
    Path("renamed.txt").write_text(FILE)
    assert repr(gpufis.load("renamed.txt").attractor) == "<IFS of 3 maps in 2D>"
    for name, message in (
        ("broken", 'line 12: "oops" is not a number'),
        ("gaskit", 'Did you mean "Gasket"?'),
    ):
        assert message in run("info", "my.ifs", "--set", f"attractor.name={name}", status=2).err
    assert "not a function" in run("eval", "my.ifs", "--points", "p.csv", status=2).err
    assert (
        "has no tiles" in run("render", "my.ifs", "-o", "a.png", "--method", "tiles", status=2).err
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no entries"),
        ("a { 1 2 3 }", "has 3 numbers, but each map needs 7"),
        ("a {\n.5 0 0 .5 0 0 1", "no closing brace"),
    ],
)
def test_faults_in_a_file_are_named(text, message, tmp_path):
    (tmp_path / "a.ifs").write_text(text)
    with pytest.raises(gpufis.GpufisError, match=f"attractor.file: .*{message}"):
        gpufis.load(tmp_path / "a.ifs")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"maps": None}, "maps: is missing"),
        ({"maps": [[1, 2, 3]]}, "6 numbers in 2D"),
        ({"maps": [[2, 0, 0, 2, 1, 0], [0.6, 0, 0, 0.6, 0, 0]]}, "do not contract on average"),
        ({"maps": [[0, -1, 1, 0, 1, 0]]}, "do not contract on average"),
        ({"weights": [1, 1]}, "one for each of 3 maps"),
        ({"transitions": np.ones((3, 3))}, "row [0] adds up to 3"),
        ({"file": "a.ifs"}, "cannot be set with"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(gpufis.GpufisError, match=re.escape(message)):
        IFS(**{"maps": GASKET} | keys)
