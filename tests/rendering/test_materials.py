"""Ground cover, colour stops and water."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support.linear import light_of, places_of, with_look

import gpufis
from gpufis import Camera, Grid, Look, Scene

SUN, SKY = 1.12, 0.3  # the studio's, as docs/light.md gives them
MAP = Camera(azimuth=0, elevation=90, fov=0)
SIZE = 160, 160
X, Y = np.meshgrid(np.arange(65.0), np.arange(65.0))
EVENLY_LIT = {"light_elevation": 90, "shadows": 0, "occlusion": 0, "exaggeration": 1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def covers(scene, size=SIZE, backend="cpu"):
    """Masks of snow, forest and bare rock, told apart by their colours."""
    red, green, blue = np.moveaxis(light_of(scene, size, 1, backend), 2, 0)
    snow = blue > 0.4
    return (
        snow,
        (green > 1.2 * red) & (green < 0.09),
        ~snow & (blue > 0.6 * green) & (red > 0.9 * green),
    )


def terrain(z, camera=MAP, **look):
    return Scene(Grid(z), camera=camera, look=Look(color="terrain", **EVENLY_LIT | look))


@pytest.mark.parametrize(("unit", "datum"), [(1, 0), (1e-6, 0), (250, -1e5)])
def test_snow_and_trees_keep_to_their_lines(unit, datum, backend):
    lines = {"tree_line": datum + 5 * unit, "snow_line": datum + 11 * unit}
    scene = terrain(datum + unit * X / 4, exaggeration=1 / unit, **lines)
    z = (places_of(scene, SIZE)[2] - datum) / unit
    snow, forest, _ = covers(scene, backend=backend)
    assert snow[(z > 12) & (z < 15.5)].mean() > 0.98
    assert not snow[(z > 0.5) & (z < 10)].any()
    assert forest[(z > 0.5) & (z < 4)].mean() > 0.7
    assert forest[z > 7].mean() < 0.01


def test_cliffs_are_bare_and_hollows_keep_their_snow():
    cliff = terrain(np.clip(2 * (X - 28), 0, 16), tree_line=50, snow_line=90)
    x = places_of(cliff, SIZE)[0]
    rock = covers(cliff)[2]
    assert rock[np.abs(x - 32) < 3].mean() > 0.95
    assert rock[np.abs(np.abs(x - 32) - 16) < 8].mean() < 0.02

    ribbed = terrain(Y / 4 + 0.3 * np.cos(np.pi * X / 2), snow_line=8)
    x, _, z = places_of(ribbed, SIZE)
    snow, near_line = covers(ribbed)[0], np.abs(z - 8) < 1
    hollow, ridge = (near_line & (np.abs((x - middle + 2) % 4 - 2) < 0.3) for middle in (2, 0))
    assert snow[hollow].mean() > snow[ridge].mean() + 0.5


def test_a_shore_lies_along_the_water():
    above = Camera(eye=(16, 32, 2.4), look_at=(16, 32, 1), fov=60)
    scene = terrain(X / 16, above, water=1, snow_line=9)
    z, red = places_of(scene, SIZE)[2], light_of(scene, SIZE)[..., 0]
    assert red[(z > 1.002) & (z < 1.005)].mean() > 1.5 * red[z > 1.025].mean()


def test_edges_gain_detail_and_hold_still_as_the_eye_closes_in():
    dive = gpufis.load("dive")
    scene = with_look(dive, light="studio", traced=False, exposure=0, **EVENLY_LIT)
    x, y = dive.keyframes[0].camera["look_at"]
    for altitude in (300, 3, 0.03):
        masks = []
        for times in (1, 3):  # the same ground from three times as far, in a third of the picture
            camera = Camera(azimuth=0, eye=(x, y), altitude=times * altitude, look_at=(x, y), fov=9)
            seen = replace(scene, camera=camera, keyframes=[])
            masks.append((covers(seen, (120, 120))[0], places_of(seen, (120, 120))[:2]))
        (near, near_places), (far, far_places) = masks
        offsets = near_places[:, ::3, ::3].reshape(2, -1, 1) - far_places[:, 30:90, 30:90].reshape(
            2, 1, -1
        )
        same_ground = far[30:90, 30:90].ravel()[np.hypot(*offsets).argmin(axis=1)]
        assert 0.1 < near.mean() < 0.9
        assert np.mean(near[::3, ::3].ravel() == same_ground) > 0.93


def test_an_orbits_zoom_leaves_the_cover_where_it_was():
    scene = Scene(
        gpufis.load("dive").attractor, camera=MAP, look=Look(color="terrain", **EVENLY_LIT)
    )
    whole = covers(replace(scene, camera=replace(MAP, zoom=4)), (400, 400))[0]
    part = covers(replace(scene, camera=replace(MAP, zoom=16)), (100, 100))[0]
    assert 0.1 < part[5:95, 5:95].mean() < 0.9
    assert np.mean(whole[155:245, 155:245] == part[5:95, 5:95]) > 0.9


def test_colour_stops_lie_at_their_heights(run):
    stops = [[2, "red"], [6, "red"], [6, "lime"], [9, "lime"], [15, "blue"]]
    scene = Scene(Grid(X[:17, :17]), camera=MAP, look=Look(colormap=stops, **EVENLY_LIT))
    z, light = places_of(scene, SIZE)[2], light_of(scene, SIZE)
    for low, high, channel in ((0.2, 5.8, 0), (6.2, 11.8, 1), (12.2, 15.8, 2)):
        assert (light[(z > low) & (z < high)].argmax(axis=1) == channel).all()
    gpufis.save_picture(scene, "a.png", (16, 16), 1)
    assert gpufis.load("a.png").look == scene.look
    said = run("render", "a.png", "-o", "b.png", "--size", "16x16", "--set", "look.color=slope").err
    assert "the stops keep only their proportions" in said


@pytest.mark.parametrize(
    ("stops", "cause"),
    [
        ([[0, "red"], [0, "blue"]], "two different heights"),
        ([[5, "red"], [1, "blue"]], "must rise, but 1 follows 5"),
        ([["red", 0], ["blue", 1]], "a height and a colour"),
        ([[0, "red"], "blue"], "a height and a colour"),
        ([[0, "red"], [1, "blu"]], 'Did you mean "blue"'),
        ([[0, "red"], [float("nan"), "blue"]], "height must be a number"),
    ],
)
def test_bad_stops_are_named(stops, cause):
    with pytest.raises(gpufis.GpufisError, match=f"colormap: .*{cause}"):
        Look(colormap=stops)


def test_terrain_keys_say_where_they_have_no_effect(caplog):
    gpufis.render(Scene(Grid(X), look=Look(snow_line=0, tree_line=0)), (8, 8), 1)
    gpufis.render(terrain(X, colormap="ember"), (8, 8), 1)
    gpufis.export(terrain(X), "a.ply", size=(5, 5))
    assert 'look.snow_line, look.tree_line have no effect without color = "terrain"' in caplog.text
    assert 'look.colormap has no effect with color = "terrain"' in caplog.text
    assert 'only pictures have "terrain"' in caplog.text


def test_a_drape_is_lit_like_the_same_colour_in_a_map():
    Image.new("RGB", (8, 8), "#806040").save("a.png")
    look = Look(light="daylight", traced=True, light_elevation=10, colormap=["#806040"])
    scene = Scene(gpufis.load("highlands").attractor, camera=Camera(elevation=60), look=look)
    draped = light_of(scene, (64, 48), 2, drape="a.png", colormap="ember")
    assert np.abs(draped / light_of(scene, (64, 48), 2) - 1).mean() < 0.01


def sea(angle, depth=1e3, **look):
    """Looking north over water, at an angle from straight down."""
    lines, (sine, cosine) = [-1e3, 0, 1e3], (np.sin(np.radians(angle)), np.cos(np.radians(angle)))
    camera = Camera(azimuth=0, eye=(0, -200 * sine, 200 * cosine), look_at=(0, 0, 0), fov=1)
    keys = {"water": 0, "exaggeration": 1, "water_color": "black", "colormap": ["white"]}
    return Scene(
        Grid(np.full((3, 3), -depth), x=lines, y=lines), camera=camera, look=Look(**keys | look)
    )


@pytest.mark.parametrize(
    ("angle", "reflectance"), [(0, 0.0204), (53.1, 0.039), (70, 0.133), (80, 0.348)]
)
def test_water_reflects_by_fresnels_equations(angle, reflectance, backend):
    """Black water under the white page. The figures are for a refractive index of 1.333."""
    scene = sea(angle, colormap=["black"], light_azimuth=0)
    assert light_of(scene, (16, 16), 4, backend).mean() == pytest.approx(reflectance, rel=0.05)


def test_the_bed_fades_with_depth_and_red_goes_first():
    def bed(depth):
        white, black = (
            sea(0, depth, water_color="#1c5a78", colormap=[c]) for c in ("white", "black")
        )
        return (light_of(white, (8, 8)) - light_of(black, (8, 8))).mean(axis=(0, 1))

    shallow, deeper, deepest = map(bed, (0.01, 2, 4))
    assert shallow == pytest.approx([0.98 * (SUN * np.sin(np.radians(38)) + SKY)] * 3, rel=0.02)
    assert deeper[0] < 0.6 * deeper[2]
    assert (deepest / shallow)[1:] == pytest.approx((deeper / shallow)[1:] ** 2, rel=0.08)


def test_the_glitter_holds_the_light_that_the_water_reflects():
    """Its radiance, summed over all directions, is Fresnel's share of the sun's irradiance."""
    size, scene = (200, 200), sea(30, colormap=["black"], background="black", light_elevation=60)
    scene = replace(scene, camera=replace(scene.camera, fov=40))
    towards, away = (light_of(scene, size, 16, light_azimuth=one)[..., 1] for one in (180, 0))
    pixel = 2 * np.tan(np.radians(20)) / size[1]
    assert towards.sum() * pixel**2 == pytest.approx(0.0215 * np.pi * SUN, rel=0.2)
    assert towards[90:110, 90:110].std() > 0.1 * towards[90:110, 90:110].mean()  # the waves
    assert away.max() < 1e-3


@pytest.mark.parametrize(
    "camera", [MAP, Camera(azimuth=0, eye=(32, 32, 200), look_at=(32, 32, 0), fov=15)]
)
def test_shadows_on_the_bed_do_not_show_on_the_water_above_it(camera):
    look = Look(water=0, water_color="white", exaggeration=1, light_elevation=2, shadows=1)
    flat, ridged = (
        light_of(Scene(Grid(bed), camera=camera, look=look), SIZE)[40:120, 40:120]
        for bed in (np.full_like(X, -20), -20 + 10 * np.cos(X / 8) * np.cos(Y / 8))
    )
    assert ridged == pytest.approx(flat, rel=0.01)
