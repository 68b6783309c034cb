"""Meshes and levels for engines and printers, read back with libraries that did not write them."""

import io
import re
from dataclasses import replace
from pathlib import Path

import meshio
import mitsuba
import numpy as np
import pygltflib
import pytest
import trimesh
from matplotlib.tri import LinearTriInterpolator, Triangulation
from PIL import Image

import gpufis
from gpufis import Grid, Look, Scene

Z = np.random.default_rng(0).normal(0, 2, (17, 25)).cumsum(axis=0).cumsum(axis=1) + 500
X, Y = 30.0 * np.arange(25), 30.0 * np.arange(17)
SURFACE = Grid(Z, x=X, y=Y, detail=1, units=("m", "m", "m"))
QUARTERS = np.array([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 0]]], np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def from_gltf(name):
    """The vertices, their places in the texture from its top left, the texture and the model."""
    model = pygltflib.GLTF2.load(name)
    model.convert_buffers(pygltflib.BufferFormat.BINARYBLOB)

    def content(index):
        view = model.bufferViews[index]
        return model.binary_blob()[view.byteOffset or 0 :][: view.byteLength]

    attributes = model.meshes[0].primitives[0].attributes
    assert attributes.COLOR_0 is None
    vertices, uv = (
        np.frombuffer(content(one.bufferView), "<f4").reshape(one.count, -1)
        for one in (model.accessors[attributes.POSITION], model.accessors[attributes.TEXCOORD_0])
    )
    texture = model.textures[model.materials[0].pbrMetallicRoughness.baseColorTexture.index]
    picture = Image.open(io.BytesIO(content(model.images[texture.source].bufferView)))
    return vertices, uv, np.asarray(picture), model


def from_obj(name):
    mitsuba.set_variant("scalar_rgb")
    mesh = mitsuba.load_dict({"type": "obj", "filename": name})
    material = Path(re.search("mtllib (.*)", Path(name).read_text())[1]).read_text()
    picture = Image.open(re.search("map_Kd (.*)", material)[1])
    vertices, uv = mesh.vertex_positions_buffer(), mesh.vertex_texcoords_buffer()
    return np.reshape(vertices, (-1, 3)), np.reshape(uv, (-1, 2)), np.asarray(picture), None


@pytest.mark.parametrize("options", [{}, {"triangles": 200}])
@pytest.mark.parametrize("name", ["a.glb", "a.gltf", "my hill.obj"])
def test_a_drape_lies_where_it_does_in_a_picture(name, options):
    Image.fromarray(QUARTERS.repeat(200, 0).repeat(300, 1)).save("drape.png")
    gpufis.export(Scene(SURFACE, look=Look(drape="drape.png")), name, upsample=1, **options)
    vertices, uv, picture, _ = (from_obj if "obj" in name else from_gltf)(name)
    assert picture.shape == (400, 600, 3)
    columns, rows = (uv * [599, 399]).round().astype(int).T
    east, south = vertices[:, 0] - 360, 240 - vertices[:, 1]
    clear = (east != 0) & (south != 0)
    wanted = QUARTERS[(south > 0).astype(int), (east > 0).astype(int)]
    np.testing.assert_array_equal(picture[rows, columns][clear], wanted[clear])


def test_without_a_drape_the_texture_has_the_colours():
    look = Look(colormap="gray", color_range=(Z.min(), Z.max()))
    gpufis.export(Scene(Grid(Z), look=look), "a.glb", upsample=1)
    vertices, uv, picture, _ = from_gltf("a.glb")
    columns, rows = (uv * (np.array(picture.shape[1::-1]) - 1)).round().astype(int).T
    heights = Z[vertices[:, 1].astype(int), vertices[:, 0].astype(int)]
    assert np.abs(picture[rows, columns, 0] - 255 * (heights - Z.min()) / np.ptp(Z)).max() < 4


def test_a_format_with_no_texture_says_so_and_no_input_is_replaced(caplog):
    Image.fromarray(QUARTERS).save("a-texture.png")
    np.save("z.npy", Z)
    scene = gpufis.load("z.npy", "look.drape=a-texture.png")
    gpufis.export(scene, "a.ply", 5)
    assert "look.drape has no effect on a mesh as .ply" in caplog.text
    with pytest.raises(gpufis.GpufisError, match="is an input"):
        gpufis.export(scene, "a.obj", 5)


def mesh_heights(name, x, y):
    mesh = meshio.read(name)
    points, faces = mesh.points, mesh.cells_dict["triangle"]
    a, b, c = points[faces.T]
    assert (np.cross(b - a, c - a)[:, 2] > 0).all()
    surface = LinearTriInterpolator(Triangulation(*points[:, :2].T, faces), points[:, 2])
    return surface(*np.meshgrid(x, y)), len(faces)


@pytest.mark.parametrize("error", [0.5, 3])
@pytest.mark.parametrize("holed", [False, True])
def test_a_simplified_mesh_stays_within_its_error(error, holed):
    gap = holed & (np.hypot(*np.meshgrid(X - 300, Y - 200)) < 70)
    surface = replace(SURFACE, z=np.where(gap, np.nan, Z))
    gpufis.export(surface, "a.ply", upsample=4, max_error=error)
    heights, count = mesh_heights("a.ply", np.linspace(0, 720, 97), np.linspace(0, 480, 65))
    wanted = surface.sample((65, 97))
    np.testing.assert_array_equal(np.ma.getmaskarray(heights), np.isnan(wanted))
    assert 0.8 * error < np.abs(heights - wanted).max() <= error
    assert count < 2 * 96 * 64
    gpufis.export(surface, "a.stl", upsample=4, max_error=error)
    assert trimesh.load("a.stl").is_volume


@pytest.mark.parametrize("most", [2, 3, 101, 1000])
def test_a_mesh_has_at_most_so_many_triangles(most):
    gpufis.export(SURFACE, "a.ply", upsample=4, triangles=most)
    heights, count = mesh_heights("a.ply", X, Y)
    assert most - 1 <= count <= most
    assert not np.ma.is_masked(heights)


def test_what_cannot_be_simplified_is_refused():
    holed = Grid(np.where(np.eye(*Z.shape), np.nan, Z))
    for scene, name, options, words in (
        (holed, "a.glb", {"triangles": 4}, "too few to outline"),
        (SURFACE, "a.tif", {"max_error": 1}, "does not apply to heights"),
        (SURFACE, "a.glb", {"max_error": -1}, "max_error: must be"),
        (gpufis.load("shell"), "a.glb", {"triangles": 99}, "only a mesh of heights"),
    ):
        with pytest.raises(gpufis.GpufisError, match=words):
            gpufis.export(scene, name, 33, **options)


def stated(pattern, text):
    return map(float, re.search(pattern.replace("#", r"([-+\d.e]+)"), text).groups())


def test_levels_state_what_restores_their_heights(run):
    Scene(SURFACE).save("a.toml")
    said = run("export", "a.toml", "--upsample", "1", "-o", "a.r16").err
    levels = np.fromfile("a.r16", "<u2").reshape(Z.shape)[::-1].astype(float)
    offset, scale = stated(r"height = # \+ # × level", said)
    np.testing.assert_allclose(offset + scale * levels, Z, atol=scale)
    width, length, tall, base = stated("# m wide, # m long and # m high, at y = #", said)
    np.testing.assert_allclose([width, length], [720, 480])
    np.testing.assert_allclose(base + tall * levels / 65535, Z, atol=scale)
    across, _, up, middle = stated("scale is #, #, #, at Z = #", said)
    assert across == 3000
    np.testing.assert_allclose((middle + (levels - 32768) / 128 * up) / 100, Z, atol=scale)


@pytest.mark.parametrize("options", [[], ["--width", "80"]])
def test_a_scaled_mesh_states_the_same(options, run):
    Scene(SURFACE, look=Look(exaggeration=3)).save("a.toml")
    said = run("export", "a.toml", "--upsample", "1", "-o", "a.stl", *options).err
    offset, scale = stated(r"true height = # \+ # ×", said)
    assert offset + scale * meshio.read("a.stl").points[:, 2].max() == pytest.approx(Z.max())
    run("export", "a.toml", "--upsample", "1", "-o", "a.glb", *options)
    vertices, _, _, model = from_gltf("a.glb")
    extras = model.asset.extras
    heights = extras["height_offset"] + extras["height_scale"] * vertices[:, 2]
    np.testing.assert_allclose(heights, Z.ravel(), rtol=1e-6)
