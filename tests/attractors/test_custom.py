"""A user's own maps: against the built-in families and a plain recursion, and their checks."""

import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.pictures import draw, holes

import gpufis
from gpufis import Camera, Curve, Custom, GpufisError, Grid, Keyframe, Look, Scene
from gpufis.attractors.common.base.attractor import construction_of
from gpufis.scene.timeline import Timeline

RANDOM = np.random.default_rng(11)
Z, HIDDEN = RANDOM.random((2, 5, 5))
SCALES = RANDOM.uniform(-0.45, 0.45, (4, 4))
UNEVEN, PEAK = [10, 10.8, 12, 13.1, 14], [0, 1, 0.3, 0.8, 0]
CONNECTION = RANDOM.integers(1, 5, 16)
DOME = [[0, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 0]]
THIRDS, HALVES = np.linspace(0, 1, 4), [0, 0.5, 1]
PAIR = ["a*z + b*t", "c*t"]


def scaled(z, scale, **keys):
    return Custom(z, map="s*z", parameters={"s": scale}, **keys)


def wavy(scale=0.3, **keys):
    """A continuous surface that no built-in family has."""
    keys = {"block": 2, "join": "mirror", "map": "s*sin(2*z) + u*(1 - u)*v*(1 - v)"} | keys
    return Custom(Z, parameters={"s": scale}, **keys)


def both(kind, z, scale, **keys):
    return kind(z, scale=scale, **keys), scaled(z, scale, **keys)


FAMILIES = {
    "Barnsley": lambda: both(Curve, PEAK, SCALES[0], x=UNEVEN),
    "flipped": lambda: both(Curve, PEAK, SCALES[1], flip=[True, False, False, True]),
    "recurrent curve": lambda: both(Curve, PEAK, 0.4, block=2, connection=[2, 1, 1, 2]),
    "grid": lambda: both(Grid, Z, SCALES, x=UNEVEN, join="direct"),
    "mirrored grid": lambda: both(Grid, Z, 0.4, block=2, join="mirror"),
    "connection": lambda: both(Grid, Z, SCALES, block=2, connection=CONNECTION),
    "domains": lambda: both(Grid, Z, 0.3, domains={"x": [0, 2, 4], "y": [0, 4]}, join="direct"),
    "Chand and Kapoor": lambda: (
        Grid(Z, hidden=HIDDEN, coupling=[[0.4, 0.3], [0, -0.2]], join="direct"),
        Custom(Z, hidden=HIDDEN, map=PAIR, parameters={"a": 0.4, "b": 0.3, "c": -0.2}),
    ),
    "hidden curve": lambda: (
        Curve(PEAK, hidden=HIDDEN[0], coupling=[[0.4, 0.3], [0, -0.2]]),
        Custom(PEAK, hidden=HIDDEN[0], map=PAIR, parameters={"a": 0.4, "b": 0.3, "c": -0.2}),
    ),
    "Dalla": lambda: (
        Curve([2, 4, 2.5, 2], x=THIRDS, scale=[0.0625, 0.5, 0.75], h=["y**2", "y", "y"]),
        Custom(
            [2, 4, 2.5, 2],
            x=THIRDS,
            map="s*z**p",
            parameters={"s": [0.0625, 0.5, 0.75], "p": [2, 1, 1]},
        ),
    ),
    "alpha-fractal": lambda: (
        gpufis.AlphaFractal([0, 0.4, 1], "sin(3*x)", base="x*sin(3*x)", scale="x/2"),
        Custom(x=[0, 0.4, 1], map="sin(3*X) + x/2*(z - x*sin(3*x))"),
    ),
    "Massopust's curve": lambda: (
        gpufis.QuadraticCurve([0, 0.5, 0], x=HALVES, s=0.1, t=0.2),
        Custom(
            [0, 0.5, 0], x=HALVES, map="a*x**2 + 0.2*x*z + 0.2*z**2", parameters={"a": [0.5, -0.5]}
        ),
    ),
    "Massopust's surface": lambda: (
        gpufis.QuadraticGrid(DOME, zz=0.2),
        Custom(
            DOME,
            x=HALVES,
            y=HALVES,
            map="A*x**2 + B*y**2 + 0.2*z**2",
            parameters={"A": [[0.5, -0.5]] * 2, "B": [[0.5] * 2, [-0.5] * 2]},
        ),
    ),
}


def inner_points(function, count=300):
    return [
        np.random.default_rng(k).uniform(*span, count) for k, span in enumerate(function.region)
    ]


@pytest.mark.parametrize("name", FAMILIES)
def test_a_built_in_family_written_as_custom(name):
    built_in, custom = FAMILIES[name]()
    points = inner_points(custom)
    for k in range(built_in.components):
        wanted = built_in(*points, component=k)
        np.testing.assert_allclose(custom(*points, component=k), wanted, rtol=0, atol=1e-8)


def test_each_name_is_what_the_manual_says(backend):
    """Without data, F(X, Y) is the map of F(x, y). Mirroring turns u and v round in odd cells."""
    lines = np.array([1, 1.5, 3]), np.array([-2, 0, 1])
    text = "s*z + x + 2*y + 3*u + 5*v + 7*X*Y"
    surface = Custom(
        x=lines[0], y=lines[1], map=text, parameters={"s": SCALES[:2, :2]}, join="mirror"
    )
    shares = u, v = np.random.default_rng(0).random((2, 50))
    x, y = (line[0] + share * np.ptp(line) for line, share in zip(lines, shares, strict=True))
    for j, i in np.ndindex(2, 2):
        across = np.interp(1 - u if i else u, [0, 1], lines[0][i : i + 2])
        along = np.interp(1 - v if j else v, [0, 1], lines[1][j : j + 2])
        wanted = SCALES[j, i] * surface(x, y, backend=backend) + x + 2 * y + 3 * u + 5 * v
        found = surface(across, along, backend=backend)
        np.testing.assert_allclose(found, wanted + 7 * across * along, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "keys", [{}, {"x": UNEVEN}, {"join": None, "connection": CONNECTION}], ids=str
)
def test_a_lattice_has_the_values_of_its_points_and_the_data(keys, backend):
    surface = wavy(0.2, **keys)
    for shape in ((65, 129), (38, 70)):
        lines = (np.linspace(*span, n) for span, n in zip(surface.region, shape[::-1], strict=True))
        wanted = surface(*np.meshgrid(*lines), backend="cpu")
        np.testing.assert_allclose(surface.sample(shape, backend=backend), wanted, atol=1e-10)
    x = keys.get("x", range(5))
    np.testing.assert_array_equal(surface(*np.meshgrid(x, range(5)), backend=backend), Z)


def test_the_chaos_game_lands_on_the_surface(backend):
    x, y, z = (surface := wavy(0.2)).chaos_points(2000, backend=backend).T
    assert min(np.ptp(x), np.ptp(y)) > 3.9
    np.testing.assert_allclose(z, surface(x, y, backend="cpu"), atol=1e-9)


@pytest.mark.parametrize(
    "camera",
    [Camera(), Camera(zoom=1e7, target=(1.234, 2.9)), Camera(eye=(0.5, 0.5), altitude=0.5)],
    ids=["whole", "deep zoom", "in flight"],
)
def test_every_camera_shows_the_picture_of_the_same_built_in_surface(camera):
    grid, custom = both(Grid, Z, 0.6, block=2, join="mirror")
    (wanted, _), (found, positions) = (draw(Scene(a, camera=camera), "cpu") for a in (grid, custom))
    assert np.isfinite(positions).mean() > 0.2
    assert np.mean(np.abs(found - wanted.astype(int)) > 16) < 0.01


def test_cuda_draws_the_cpu_s_picture(cupy):
    (on_cpu, positions), (with_cuda, _) = (draw(Scene(wavy()), on) for on in ("cpu", "cuda"))
    assert holes(positions) < 20
    assert np.mean(np.abs(on_cpu - with_cuda.astype(int)) > 1) < 2e-3


def sources(attractor):
    return [program.source() for program in construction_of(attractor).programs()]


def test_a_parameter_or_a_constant_changes_no_source():
    for scale in (0, 0.25, -0.4, SCALES):
        assert sources(wavy(scale)) == sources(wavy())
    assert sources(Custom(PEAK, map="0.3*z + 0.7*x")) == sources(Custom(PEAK, map="0.6*z + 0.1*x"))


def test_no_text_of_the_user_s_is_in_a_source():
    odd = Custom(Z, map="asm_volatile*z*0.123456 # */ exit(1)", parameters={"asm_volatile": 0.5})
    assert sources(odd) == sources(Custom(Z, map="s*z*0.7", parameters={"s": 0.5}))


def test_it_is_pickled_and_saved_whole(tmp_path):
    parameters = {"α": SCALES, "b": 0.2, "c": 0.3}
    surface = Custom(Z, hidden=HIDDEN, x=UNEVEN, map=["α·z + b*t", "c*t"], parameters=parameters)
    Scene(surface).save(tmp_path / "a.toml")
    gpufis.save_picture(surface, tmp_path / "a.png", (20, 20))
    opened = [gpufis.load(tmp_path / name).attractor for name in ("a.toml", "a.png")]
    for copy in (*opened, pickle.loads(pickle.dumps(surface))):
        assert copy.map == surface.map
        np.testing.assert_array_equal(copy.sample((7, 9)), surface.sample((7, 9)))


def test_a_keyframe_moves_one_parameter_and_leaves_the_others(run):
    curve = Custom(PEAK, hidden=HIDDEN[0], map=PAIR, parameters={"a": 0.1, "b": 0.3, "c": 0.2})
    moved = Keyframe(time=2, ease="linear", attractor={"parameters": {"a": [0.5, 0.3, 0.1, -0.1]}})
    scene = Scene(curve, keyframes=[moved])
    halfway = Timeline(scene).at(1).attractor.parameters
    assert (halfway["a"], halfway["b"]) == (pytest.approx([0.3, 0.2, 0.1, 0]), 0.3)
    scene.save("a.toml")
    run("animate", "a.toml", "--frames", 2, "--size", "96x64", "-o", "film")
    assert len({path.read_bytes() for path in Path("film").glob("*.png")}) == 2


def test_export_and_bench_take_it(run):
    Scene(surface := wavy(np.abs(SCALES))).save("a.toml")
    run("export", "a.toml", "--upsample", 8, "-o", "a.npy")
    np.testing.assert_allclose(np.load("a.npy")[::-1], surface.sample((33, 33)), atol=1e-6)
    assert "Chaos game" in run("bench", "a.toml", "--size", "96x64", "--backend", "cpu").out


def test_info_says_whether_the_maps_interpolate(run):
    """The second map takes the last height, 0, to 0.25 where the data is 0."""
    Scene(Custom([0, 1, 0], map="z/2 + a + b*u", parameters={"a": [0, 1], "b": [1, -0.75]})).save(
        "a.toml"
    )
    assert "miss the data by 0.25, in cell [1]" in run("info", "a.toml").out
    assert "the maps need no q" in run("info", "a.toml", "--set=attractor.parameters.b=[1,-1]").out
    bare = Custom(x=[0, 1, 2], map="z/2 + a + b*u", parameters={"a": [0, 1], "b": [0.7, -1]})
    checks = gpufis.info(bare)["checks"]
    assert (checks["interpolates"], checks["miss"], checks["miss_cell"]) == (
        False,
        pytest.approx(0.3),
        [0],
    )


def test_info_finds_a_seam_and_the_steepest_cell():
    scales = np.where(np.arange(16).reshape(4, 4) == 13, 0.7, 0.3)
    grid, custom = map(gpufis.info, both(Grid, Z, scales, block=2, join="mirror"))
    assert (custom["continuous"], custom["contraction"]) == (False, pytest.approx(0.7))
    assert custom["seam"] == pytest.approx(grid["seam"], rel=1e-6)
    assert custom["checks"]["contraction_cell"] == [3, 1]
    assert np.abs(np.subtract(custom["checks"]["seam_cell"], [3, 1])).sum() <= 1
    assert gpufis.info(wavy())["continuous"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"map": "s*z", "parameters": {"s": [0.5, 0.5, 1.5, 0]}}, "cell [2] (x from 2 to 3) does"),
        ({"map": "x*z/3"}, "its slope in z reaches 1.33333"),
        ({"map": "-z"}, "its slope in z reaches 1, and must be below 1"),
        ({"map": "exp(z)"}, "does not contract"),
        ({"map": "sqrt(abs(z))/2"}, "its slope in z reaches inf"),
        ({"map": "z/2 + sqrt(2.5 - X)"}, "cell [2] (x from 2 to 3) gives NaN at x = 4"),
        ({"map": "log(z)"}, "gives infinity at x = 0, z = 0"),
        ({"map": "z/2 + 1/(X - 1.37)**2"}, "cell [1] (x from 1 to 2) is unbounded"),
        ({"map": "z/2", "z_range": [0, 1]}, "the maps do not keep z_range: that of cell"),
        ({"map": "z/2", "z_range": [0, 0.9]}, "z_range: must hold the data"),
        ({"map": ["z/2 + 3*t", "1.1*t"], "hidden": PEAK}, "Jacobian in z and t reaches 1.1"),
        ({"map": ["z/2", "t/2"]}, "has 2 expression(s), but z and hidden have data for 1"),
        ({"map": "y*z"}, '"y" is not known'),
        ({"map": len}, "map: must be an expression in quotes"),
        ({"map": "s*z", "parameters": {"s": [0.5] * 3}}, "parameters: s: must be a number, or 4"),
        ({"map": "x*z", "parameters": {"x": 0.5}}, '"x" already has a meaning'),
        ({"map": "z/2", "parameters": {"a b": 0.5}}, '"a b" is not a name'),
        ({"map": "z/2", "y": PEAK[:3]}, "y: "),
        ({"map": "z/2", "x": [0, 1, 2]}, "x: has 3 values, but z has 5"),
        ({"map": "z/2", "z": None}, "x: is missing"),
        ({"map": "z/2", "z": Z, "flip": True}, "flip: is only for a curve"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(GpufisError, match=re.escape(message)):
        Custom(**{"z": PEAK} | keys)


def test_a_nan_between_the_checked_points_is_named_when_it_is_met(backend):
    curve = Custom(PEAK, map="z/2 + sqrt(abs(x - 1.37) - 1e-6)")
    with pytest.raises(GpufisError, match=r"cell \[3\] .* gives NaN at x = 1.37"):
        curve([0.2, 3 + 1.37 / 4], backend=backend)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"z": PEAK, "map": "z/(1 + z)"}, None),
        ({"z": [0, 0, 0], "map": "z/(1 + z)", "z_range": [0, 1]}, "have not met after 4096 levels"),
        ({"z": PEAK, "map": "0.1*sign(z - 0.5)"}, "a sign() that depends on z changes in cell [0]"),
    ],
)
def test_a_map_that_may_not_contract_is_taken_with_a_warning(keys, warning, caplog):
    Custom(**keys)
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_a_parameter_that_nothing_reads_is_mentioned(caplog):
    curve = Custom(PEAK, map="s*z", parameters={"s": 0.5, "turns": 2})
    gpufis.render(scene := Scene(curve), (20, 20))
    assert "turns has no effect" in caplog.text
    caplog.clear()
    gpufis.render(replace(scene, look=Look(coordinates=["z", "turns*x"])), (20, 20))
    assert "no effect" not in caplog.text
