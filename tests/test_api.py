"""The Python interface: what it takes, what it gives, and what it refuses."""

import doctest
import inspect
import io
import pickle
import re
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest
import typer
from PIL import Image

import gpufis
from gpufis.cli import app

Z = [[0, 1, 0], [1, 3, 1], [0, 1, 0]]
FIVE = np.arange(25.0).reshape(5, 5) ** 2


def test_importing_loads_no_gpu_or_window_and_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUFIS_CACHE", str(tmp_path / "cache"))
    script = "import gpufis, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert not {"cupy", "cuda", "OpenGL", "glfw", "typer", "PIL"} & set(loaded)
    assert not (tmp_path / "cache").exists()


def test_a_render_imports_no_chart_fitting_or_benchmark(tmp_path):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    script += "from gpufis.cli import main; main('render takagi -o a.png --size 9x9'.split())"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script], text=True, cwd=tmp_path
    ).split()
    assert "gpufis.rendering" in loaded
    assert not {"matplotlib", "gpufis.figures", "gpufis.fitting", "gpufis.bench"} & set(loaded)


def test_no_package_reads_another_s_private_members():
    """Each name with a leading underscore is used only in a package that defines it."""
    defined, used = defaultdict(set), defaultdict(set)
    for path in (root := Path(gpufis.__file__).parent).glob("*/**/*.py"):
        package = path.relative_to(root).parts[0]
        defined[package] |= set(
            re.findall(r"(?:def |self\.|^ +|[( ])(_[a-z]\w*)", path.read_text(), re.M)
        )
        used[package] |= set(re.findall(r"(?<!gpufis)\.(_[a-z]\w*)", path.read_text()))
    assert "_maps" in used["attractors"]
    assert [(at, name) for at, names in used.items() for name in names - defined[at]] == []


def test_the_examples_in_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {gpufis.fit.__module__, gpufis.identify.__module__} < {*sys.modules}
    names = [name for name in sys.modules if name.startswith("gpufis.")]
    results = [doctest.testmod(sys.modules[name]) for name in names]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0


def test_calls_broadcast(backend):
    grid = gpufis.Grid(Z, scale=0.5)
    assert grid(np.zeros((4, 1, 2)), np.ones((3, 1)), backend=backend).shape == (4, 3, 2)
    assert grid([], [], backend=backend).shape == (0,)
    assert isinstance(grid(1, 1, backend=backend), float)
    assert grid(np.arange(6)[::2] / 2, 1, backend=backend).tolist() == [1, 3, 1]


def test_points_outside(backend):
    grid = gpufis.Grid(Z, x=[0, 0.1, 0.3], scale=0.5)
    with pytest.raises(gpufis.GpufisError, match=r"\(0.31, 1\) is outside.*fill_value"):
        grid([0.1, 0.31], 1, backend=backend)
    filled = grid([np.nan, -np.inf, 0.1, 1e300], 1, fill_value=-7, backend=backend)
    assert filled.tolist() == [-7, -7, 3, -7]
    assert grid(0.1 + 0.2, 1, backend=backend) == 1


def test_cupy_arrays_stay_on_the_device(cupy):
    grid = gpufis.Grid(cupy.asarray(Z), scale=0.5)
    heights = grid(cupy.asarray([0.0, 1.0, 5.0]), 1, fill_value=-1)
    assert heights.get().tolist() == [1, 3, -1]
    assert grid.sample((3, 3)).get().tolist() == Z
    assert isinstance(grid([1.0], 1), np.ndarray)


def test_a_grid_keeps_its_own_copy_and_survives_pickling():
    z = np.array(Z, float)
    grid = gpufis.Grid(z, scale=0.5)
    before = grid(0.3, 0.7)
    z[:] = 9
    assert grid(0.3, 0.7) == pickle.loads(pickle.dumps(grid))(0.3, 0.7) == before


def test_two_threads_can_render_at_once():
    scenes = [gpufis.load(name) for name in ("highlands", "bouboulis-fig2")] * 3
    alone = [gpufis.render(scene, (160, 90), 2) for scene in scenes]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda scene: gpufis.render(scene, (160, 90), 2), scenes))
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scale": 1}, "scale: 1 does not contract.*between -1 and 1"),
        ({"scale": [[0, 0], [-1.5, 0]]}, r"scale: -1.5 at \[1\]\[0\] does not contract"),
        ({"scale": [0.1, 0.2]}, "scale: must be a number, 2 x 2 .* or 3 x 3 .* not a list of 2"),
        ({"scale": "big"}, 'scale: must be real numbers, not "big"'),
        ({"scale": True}, "scale: must be real numbers"),
        ({"scale": np.nan}, "scale: the value is missing"),
        ({"scale": 0.5, "dimension": 2.5}, "scale: cannot be set with dimension"),
        ({"hidden": Z, "coupling": [[0.7, 0.7], [0.7, 0.7]]}, "spectral radius is 1.4"),
        ({"hidden": Z, "coupling": [[0.6, -0.8], [0.8, 0.6]]}, "spectral radius is 1,"),
        (
            {"hidden": Z, "coupling": [[[[0, 2], [0, 0]], [[0, 0], [2, 0]]]] * 2},
            "coupling: the matrices do not provably contract",
        ),
        ({"coupling": np.eye(2) / 2}, "coupling: with 1 component.* must be 1 x 1"),
        ({"dimension": 3}, "dimension: .*below 3"),
        ({"dimension": "rough"}, 'dimension: must be "auto"'),
        ({"z": [[0, 1, 2], [0, 1], [0, 1, 2]]}, r"z: .*ragged: row \[1\] has 2 values.* has 3"),
        ({"z": [[0, 1, 2], 4, [0, 1, 2]]}, r"ragged: row \[1\] is a single number"),
        ({"z": [[0, 1, 2], [0, "a", 2], [0, 1, 2]]}, r'z: the value at \[1\]\[1\] is "a"'),
        ({"z": [[0, 1], [1, 0]]}, "z: .*at least 3 x 3"),
        ({"z": []}, "z: .*at least 3 x 3"),
        ({"z": None}, "z: must be real numbers"),
        ({"z": np.ones((3, 3)) * 1j}, "z: must be real numbers"),
        ({"z": np.where(np.equal(Z, 3), np.inf, np.nan)}, r"z: the value at \[1\]\[1\] is inf"),
        ({"z": np.broadcast_to(0.0, (9000, 9000))}, "z: 9000 x 9000 is more than the limit"),
        ({"hidden": FIVE}, "hidden: must be 3 x 3 like z"),
        ({"hidden": [Z] * 8}, "hidden: 8 hidden variables make 9 components"),
        ({"x": [0, 1]}, "x: has 2 values, but z has 3 columns"),
        ({"x": [0, 1, 1]}, r"x: must increase, but 1 at \[1\] is followed by 1"),
        ({"y": [2, 1, 0]}, "y: must increase.*Reverse"),
        ({"x": [-1e20, 1, 2]}, "x: 1 and 2 are too close"),
        ({"block": 1}, "block: must be a whole number of at least 2"),
        ({"block": 2, "domains": {"x": [0, 2]}}, "block: cannot be set with domains"),
        ({"z": FIVE, "domains": {"x": [0, 3, 4]}}, "domains: x goes from 3 to 4"),
        ({"z": FIVE, "domains": {"y": [0, 2]}}, "domains: y must .* end at vertex 4"),
        ({"domains": {"z": [0, 2]}}, 'domains: "z" is not an axis'),
        ({"connection": [1, 1, 1]}, "connection: has 3 values, but needs 4"),
        ({"connection": [1, 1, 2, 1]}, r"connection: the value at \[2\] is 2.*one domain"),
        ({"z": FIVE, "block": 2, "connection": [0] * 16}, "is 0. .*numbered from 1 to 4"),
        ({"connection": [1, 1, 1.5, 1]}, "connection: .* 1.5, which is not an index"),
        ({"connection": [1] * 4, "join": "mirror"}, "join: .*cannot have a connection"),
        ({"join": "miror"}, 'join: .*Did you mean "mirror"'),
        ({"base": None}, "base: None is not known. Choose from: linear, cubic"),
    ],
)
def test_bad_grids_are_refused(keys, message):
    with pytest.raises(gpufis.GpufisError, match=message):
        gpufis.Grid(**{"z": Z, **keys})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g([0, 1], [0, 1, 2]), "do not broadcast"),
        (lambda g: g("a", 1), "x: must be real numbers"),
        (lambda g: g(1, 1, component=1), "component: must be a whole number from 0 to 0"),
        (lambda g: g(1, 1, backend="gpu"), "backend: .* not known"),
        (lambda g: g(1, 1, threads=0), "threads: must be a whole number from 1"),
        (lambda g: g.sample(5), r"shape: must be two whole numbers, \(rows, columns\)"),
        (lambda g: g.sample((2, 70000)), "shape: .* from 2 to 65536"),
        (lambda g: g.sample((5, 5), "int16"), "dtype: must be"),
        (lambda g: gpufis.render(g, (0, 5)), "size: .* from 1 to 65536"),
        (lambda g: gpufis.render(g, samples=0), "samples: must be a whole number from 1"),
        (lambda g: gpufis.render(g.z), "expected a scene or an attractor"),
        (lambda g: gpufis.Camera(elevation=91), "elevation: must be a number from -90 to 90"),
        (lambda g: gpufis.Camera(zoom=0.5), "zoom: must be a number of at least 1"),
        (lambda g: gpufis.Look(colormap="virdis"), 'Did you mean "viridis"'),
        (lambda g: gpufis.Look(background="blak"), 'Did you mean "black"'),
        (lambda g: gpufis.Scene(g, look=gpufis.Look(color="hidden")), "has none"),
        (lambda g: gpufis.Scene(g, camera=gpufis.Camera(target=(5, 1))), "target: .*outside"),
        (lambda g: gpufis.load(3), "expected a path"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises(gpufis.GpufisError, match=message):
        call(gpufis.Grid(Z))


def public_interface():
    def described(name, thing):
        signature = inspect.signature(thing)
        bare = [
            p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name[0] != "_"
        ]
        text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
        return f"{name}{text}"

    for name in gpufis.__all__:
        thing = getattr(gpufis, name)
        results = gpufis.Fit, gpufis.Identification, gpufis.GpufisError
        yield name if thing in results else described(name, thing)
        if inspect.isclass(thing) and thing is not gpufis.GpufisError:
            keys = {field.name for field in fields(thing)} if is_dataclass(thing) else set()
            members = {*dir(thing), *inspect.get_annotations(thing)} - keys
            for member in sorted(m for m in members if m == "__call__" or m[0] != "_"):
                value, label = getattr(thing, member, None), f"{name}.{member}"
                yield described(label, value) if inspect.isfunction(value) else label
    for name, command in typer.main.get_command(app).commands.items():
        yield " ".join(["gpufis", name, *(opt for p in command.params for opt in p.opts)])


def test_the_public_names_and_signatures_are_pinned():
    """A line of the file may gain an optional argument. Nothing in it may go or change."""
    pinned = Path(__file__).with_name("public_interface.txt").read_text().splitlines()
    assert list(public_interface()) == pinned
    names = {name for name in dir(gpufis) if not inspect.ismodule(getattr(gpufis, name))}
    assert {name for name in names if name[0] != "_"} == set(gpufis.__all__)


@pytest.mark.parametrize("name", ["domes", "takagi", "galaxy"])
def test_a_notebook_shows_the_picture(name):
    scene = gpufis.load(name)
    for thing in (scene, scene.attractor):
        shown = np.asarray(Image.open(io.BytesIO(thing._repr_png_())))
        assert np.array_equal(shown, gpufis.render(thing, (800, 500)))
