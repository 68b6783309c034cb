"""Scene files and --set."""

import re
from dataclasses import replace
from pathlib import Path

import make_reference
import numpy as np
import pytest

import gpufis
from gpufis.scene.sources import bundled, open_source

TESTS = Path(__file__).parents[1]
SCENE = """format = 1
title = "Höhe [a]"
[attractor]
kind = "grid"
z = [[0, 1, 0], [1, 3, 1], [0, 2, 0]]
scale = 0.5
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.toml").write_text(SCENE, encoding="utf-8")
    return tmp_path / "a.toml"


def test_format_1_opens_whole():
    scene = gpufis.load(TESTS / "released" / "scene-1.toml")
    assert scene.title == "Format 1"
    assert scene.camera == gpufis.Camera(
        azimuth=20, elevation=40, fov=30, distance=1.1, zoom=2, target=(3, 20), framing="steady"
    )
    assert (scene.look.colormap, scene.look.exaggeration) == (("navy", "#ffffff"), 0.5)
    assert scene.attractor(1, 20) == 3
    assert gpufis.render(scene, (40, 30), 1).shape == (30, 40, 4)


@pytest.mark.parametrize("name", bundled())
def test_each_bundled_scene_draws(name):
    scene = gpufis.load(name)
    on_a_page = replace(scene.look, sky=False, background="#ffffff")
    picture = gpufis.render(replace(scene, look=on_a_page), (320, 200), 1)
    assert scene.title
    assert 0.03 < (picture != picture[0, 0]).any(axis=2).mean() < 0.8


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(path, encoding):
    path.write_bytes(SCENE.replace("\n", "\r\n").encode(encoding))
    assert gpufis.load(path).title == "Höhe [a]"


def test_any_array_may_be_a_path_from_the_scene(tmp_path):
    folder = tmp_path / "my données"
    folder.mkdir()
    (folder / "z.csv").write_text("1,2,3\n4,5,6\n7,8,9\n")
    (folder / "x.csv").write_text("0\n1\n5\n")
    (folder / "y.csv").write_text("2,3,4\n")
    (folder / "s.csv").write_text("0.1,0.2\n0.3,0.4\n")
    np.save(folder / "t.npy", np.eye(3))
    keys = {"z": "z.csv", "x": "x.csv", "y": "y.csv", "hidden": ["t.npy", "z.csv"]}
    lines = [f"{key} = {value!r}" for key, value in keys.items()]
    (folder / "a.toml").write_text("\n".join(['format=1\n[attractor]\nkind="grid"', *lines]))
    grid = open_source(folder / "a.toml", [f"attractor.scale={folder / 's.csv'}"]).scene.attractor
    assert (grid(0, 4), grid(5, 2), grid(0, 4, component=1), grid.components) == (1, 9, 1, 3)
    assert grid.scale.tolist() == [[0.3, 0.4], [0.1, 0.2]]
    coupled = open_source(
        folder / "a.toml", ["attractor.hidden=[]", "attractor.coupling=[[0.5]]"]
    ).scene
    assert coupled.attractor.components == 1


def test_set_takes_toml_or_a_bare_word_and_clears_alternatives(path):
    changes = ["attractor.dimension=auto", "camera.target=[1, 0.5]", "look.background=#102030"]
    changes += [
        "attractor.block=2",
        "attractor.domains.x=[0,2]",
        "title=2024",
        'look.color="slope"',
    ]
    scene = open_source(path, changes).scene
    grid = scene.attractor
    assert (grid.scale, grid.dimension, grid.block) == (None, "auto", None)
    assert (scene.camera.target, scene.title) == ((1, 0.5), "2024")
    assert (scene.look.background, scene.look.color) == ("#102030", "slope")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scale =", "scael =", 'attractor.scael: is not a known key. Did you mean "scale"?'),
        (
            "scale = 0.5",
            "zoom = 2",
            'attractor.zoom: is not a known key. Did you mean "camera.zoom"',
        ),
        ("scale = 0.5", "[camara]", 'camara: is not a known key. Did you mean "camera"?'),
        ("scale = 0.5", "[look]\ncolourmap = 'a'", 'Did you mean "colormap"?'),
        ("0.5", "1.5", "attractor.scale: 1.5 does not contract"),
        ("0.5", '"0.5"', 'attractor.scale: must be numbers or the path of a file, not "0.5"'),
        ("0.5", '"s.npy"', "s.npy: no such file"),
        ("0.5", "0,5", 'line 6: Expected newline or end of document after a statement in "scale'),
        ("[1, 3, 1]", "[1, 3]", "attractor.z: the array is ragged: row [1] has 2 values"),
        ('"grid"', "grid", "A word needs quotes round it"),
        ('"grid"', "“grid”", "Use plain quotes"),
        ('"grid"', '"gird"', 'attractor.kind: "gird" is not known. Did you mean "grid"?'),
        ('kind = "grid"', "", "attractor.kind: is missing"),
        ("kind =", "knd =", 'Did you mean "kind"?'),
        ("z =", "hidden =", "attractor.z: is missing"),
        ("format = 1", "", 'format: is missing. Start the file with "format = 1"'),
        ("format = 1", "format = 2", "format: 2 is newer than this gpufis reads"),
        ("format = 1", "format = 1\ncamera = 3", "camera: must be a table"),
        ('"Höhe [a]"', "3", "title: must be text"),
    ],
)
def test_faults_name_the_file_and_the_key(path, old, new, message):
    path.write_text(SCENE.replace(old, new), encoding="utf-8")
    with pytest.raises(gpufis.GpufisError, match=f"a.toml: .*{re.escape(message)}"):
        gpufis.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("camera.zoom", "must be table.key=value"),
        ("scale=0.3", 'Did you mean "attractor.scale"?'),
        ("camera.zom=2", 'Did you mean "zoom"?'),
        ("camera.zoom=far", 'camera.zoom: must be a number of at least 1, not "far"'),
        ("camera.target=[1,", "is not TOML"),
        ("title.a=1", "title: is not a table"),
    ],
)
def test_bad_overrides(path, change, message):
    with pytest.raises(gpufis.GpufisError, match=re.escape(message)):
        open_source(path, [change])


def test_the_reference_page_is_current():
    page = make_reference.PAGE.read_text(encoding="utf-8")
    assert page == make_reference.updated(page), "run docs/make_reference.py"
    assert all(f"<!-- keys: {name} -->" in page for name in make_reference.TABLES)
