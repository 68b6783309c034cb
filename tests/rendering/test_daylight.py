"""The atmosphere against published figures, and the daylight that pictures get from it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expn
from support.linear import light_of, places_of, with_look
from support.pinhole import Pinhole

import gpufis
from gpufis import Camera, Grid, Keyframe, Look, Scene
from gpufis.rendering.frames import orbit
from gpufis.rendering.frames.backdrop import backdrop_of
from gpufis.rendering.lighting.atmosphere import GROUND_ALBEDO, WAVELENGTHS, Atmosphere
from gpufis.rendering.lighting.spectra import rgb_of
from gpufis.scene.scene import graph_of
from gpufis.scene.subject import CLEAR_AIR
from gpufis.scene.timeline import Timeline

MAP = Camera(azimuth=0, elevation=90, fov=0)
FLAT = Grid(np.zeros((3, 3)), x=[0, 32, 64], y=[0, 32, 64])
NORTHWARDS = Camera(azimuth=0, eye=(32, 1, 2), look_at=(32, 64, 2), fov=40)
X = np.tile(np.arange(65.0), (65, 1))


def daylit(attractor, camera, colour="#808080", **look):
    keys = {"light": "daylight", "colormap": [colour], "exaggeration": 1}
    return Scene(attractor, camera=camera, look=Look(**keys | look))


def test_transmittance_is_that_of_the_astm_g173_spectra():
    """Direct over extraterrestrial irradiance at air mass 1.5, from 400 to 650 nm.

    The standard's air has these aerosols and ozone. At 700 nm its water vapour absorbs too.
    """
    published = [0.497, 0.623, 0.699, 0.733, 0.750, 0.806]
    standard = Atmosphere(aerosol_depth=0.084, angstrom_exponent=1.3, ozone=340)
    assert standard.transmittance(0, 1 / 1.5)[:6] == pytest.approx(published, rel=0.02)


@pytest.mark.parametrize("elevation", [90, 30, 10, 5, 3, 2])
def test_the_air_mass_is_that_of_kasten_and_young(elevation):
    """Their formula of 1989 allows for refraction, which lengthens the lowest rays a little."""
    published = 1 / (np.sin(np.radians(elevation)) + 0.50572 * (elevation + 6.07995) ** -1.6364)
    clean = Atmosphere(aerosol_depth=0, ozone=0)
    depth = -np.log(clean.transmittance(0, np.sin(np.radians(elevation))))
    assert depth[WAVELENGTHS == 550] / 0.0971 == pytest.approx(published, rel=0.05)


@pytest.mark.parametrize("elevation", [90, 45, 20])
def test_the_skylight_under_clean_air_is_that_of_vermote_and_tanre(elevation):
    """Their closed forms of 1992 for a Rayleigh atmosphere, over ground of the same albedo.

    Taking multiple scattering as isotropic loses some light, and at 400 nm more than a tenth.
    """
    clean, sine = Atmosphere(aerosol_depth=0, ozone=0), np.sin(np.radians(elevation))
    up, along = (np.arange(200) + 0.5) / 200, np.cos((np.arange(60) + 0.5) * np.pi / 60)
    skylight = 2 * np.pi * (clean.sky(0, sine, up, along).mean(axis=1) * up[:, None]).mean(axis=0)
    depth = -np.log(clean.transmittance(0, 1))
    direct = np.exp(-depth / sine)
    total = (2 / 3 + sine + (2 / 3 - sine) * direct) / (4 / 3 + depth)
    returned = (3 * depth - expn(3, depth) * (4 + 2 * depth) + 2 * np.exp(-depth)) / (4 + 3 * depth)
    published = sine * (total / (1 - GROUND_ALBEDO * returned) - direct)
    assert skylight[1:] == pytest.approx(published[1:], rel=0.1)


def test_clear_air_is_the_atmospheres_own():
    air = Atmosphere()
    assert rgb_of(air.molecules + air.aerosols)[1] / 1000 == pytest.approx(CLEAR_AIR, rel=0.005)


def sun_and_shade(elevation):
    """The light on level grey ground: from the sun alone, and in a wall's shadow."""
    scene = daylit(Grid(np.where(X < 2, 200.0, 0)), MAP, light_elevation=elevation, haze=0)
    lit, shade = (
        light_of(scene, (64, 64), light_azimuth=-90, shadows=shadows, occlusion=0)[32, 20]
        for shadows in (0, 0.85)
    )
    return lit - shade, shade


def test_a_low_sun_is_red_and_shade_is_blue():
    (high, shade), (low, _) = sun_and_shade(60), sun_and_shade(3)
    assert high / high[1] == pytest.approx([1, 1, 1], abs=0.1)
    assert low[0] > 1.8 * low[1] > 8 * low[2]
    assert shade[2] > 1.6 * shade[1] > 2.2 * shade[0]
    assert 0.05 < shade[1] / high[1] < 0.2


def test_the_suns_disc_is_where_the_keys_put_it_and_half_a_degree_wide(backend):
    camera, size = replace(NORTHWARDS, fov=12), (120, 120)
    scene = daylit(FLAT, camera, light_azimuth=177, light_elevation=4)
    red = light_of(scene, size, 4, backend)[..., 0]
    rows, columns = np.nonzero(red > red.max() / 2)
    turn, rise = np.radians([3, 4])
    sun = camera.eye + np.array([np.sin(turn), np.cos(turn), np.tan(rise)])
    expected = Pinhole(camera.eye, camera.look_at, camera.fov, size).pixels(sun[None])[0]
    assert (columns.mean(), rows.mean()) == pytest.approx(expected, abs=0.6)
    assert 2 * np.sqrt(len(rows) / np.pi) * 0.1 == pytest.approx(0.533, abs=0.1)


def test_distance_fades_blue_first_and_by_the_grounds_true_size():
    def transmittance(metres, units):
        lines = np.linspace(0, metres, 3)
        eye, look_at = (metres / 2, 0, metres / 1000), (metres / 2, metres / 2, 0)
        ground = Grid(np.zeros((3, 3)), x=lines, y=lines, units=units)
        scene = daylit(ground, Camera(azimuth=0, eye=eye, look_at=look_at, fov=1))
        # The airlight is the same for any ground, and the exposure for any that is this dark.
        lighter, black, bare = (
            light_of(scene, (9, 99), colormap=[colour], haze=haze)[49, 4]
            for colour, haze in (("#404040", None), ("black", None), ("#404040", 0))
        )
        return (lighter - black) / bare

    far = transmittance(40000, ("m", "m", "m"))
    assert far[0] > far[1] > 1.3 * far[2]
    assert far[1] == pytest.approx(np.exp(-20000 * CLEAR_AIR), rel=0.03)
    assert transmittance(40, ("km", "km", "km")) == pytest.approx(far, rel=1e-3)
    assert transmittance(1e-3, None) == pytest.approx(transmittance(8000, ("m",) * 3), rel=1e-3)


@pytest.mark.parametrize(
    "look", [{"color": "terrain"}, {"colormap": "land"}, {"colormap": ["white"]}]
)
@pytest.mark.parametrize("elevation", [90, 30, 8, 2])
def test_the_default_exposure_suits_noon_and_dusk(look, elevation):
    keys = {"light": "daylight", "light_elevation": elevation, "background": "transparent"}
    scene = Scene(gpufis.load("highlands").attractor, look=Look(**keys, **look))
    picture = gpufis.render(scene, (96, 64), 1)
    ground = picture[picture[..., 3] == 255, :3]
    assert 35 < ground.mean() < 215
    assert np.mean(ground.min(axis=1) > 250) < 0.01


def test_the_exposure_does_not_follow_the_view_and_the_key_moves_it():
    scene = daylit(FLAT, NORTHWARDS, haze=0, light_elevation=5, light_azimuth=180)
    views = [NORTHWARDS, replace(NORTHWARDS, eye=(32, 63, 2), look_at=(32, 0, 2)), MAP]
    first, *others = (light_of(replace(scene, camera=one), (32, 32))[28, 16] for one in views)
    np.testing.assert_allclose(others, [first, first], rtol=1e-4)
    np.testing.assert_allclose(
        light_of(scene, (32, 32), exposure=1.5)[28, 16], first * 2**1.5, 1e-4
    )


def test_the_light_changes_smoothly_as_the_sun_sets():
    scene = daylit(FLAT, NORTHWARDS)
    elevations = np.geomspace(30, 1, 60).tolist()
    means = [light_of(scene, (16, 16), light_elevation=one)[..., 1].mean() for one in elevations]
    assert np.abs(np.diff(np.log(means), 2)).max() < 0.01


def test_the_tone_curve_rises_all_the_way_and_keeps_middle_grey():
    scene = daylit(FLAT, MAP, haze=0, light_elevation=60)
    stops = np.arange(-8, 8.0).tolist()
    levels = [gpufis.render(with_look(scene, exposure=one), (8, 8), 1)[4, 4, 1] for one in stops]
    assert np.all(np.diff(np.array(levels[:-3], int)) > 0)
    grey = float(np.log2(0.18 / light_of(scene, (8, 8))[4, 4, 1]))
    assert 112 < gpufis.render(with_look(scene, exposure=grey), (8, 8), 1)[4, 4, 1] < 134


def test_the_sky_shows_unless_a_background_is_set():
    scene = daylit(FLAT, NORTHWARDS)
    sky = np.isnan(places_of(scene, (32, 32))[0])[:8]
    red, _, blue = gpufis.render(scene, (32, 32), 1)[:8][sky].T.astype(int)
    assert (blue > red + 20).all()
    assert not gpufis.render(with_look(scene, background="transparent"), (32, 32), 1)[
        :8, :, 3
    ].any()
    assert not gpufis.render(with_look(scene, background="black"), (32, 32), 1)[:8].any()


def test_a_keyframes_haze_starts_from_that_of_clear_air():
    scene = replace(daylit(FLAT, NORTHWARDS), keyframes=[Keyframe(time=1, look={"haze": 2})])
    assert Timeline(scene).at(0).look.haze == graph_of(scene).haze == 8000 * CLEAR_AIR


def test_a_solid_is_lit_by_a_red_sun_too():
    scene = with_look(gpufis.load("romanesco"), light="daylight", colormap=["grey"])
    noon, dusk = (
        light_of(scene, (48, 48), light_elevation=one, background="black").max(axis=(0, 1))
        for one in (60, 3)
    )
    assert dusk[0] / dusk[2] > 2 * noon[0] / noon[2]


def test_keys_that_daylight_overrules_say_so(caplog):
    gpufis.render(daylit(FLAT, MAP, sky="red", shadows=1), (8, 8), 1)
    assert "look.sky has no effect on the colour of daylight's sky" in caplog.text
    assert "look.shadows has no effect above 0.85 in daylight" in caplog.text


@pytest.mark.parametrize(
    ("camera", "look"),
    [
        (Camera(elevation=22), {"light_elevation": 1, "light_azimuth": 180}),
        (Camera(elevation=88), {"light_elevation": 3, "background": "transparent", "sky": True}),
        (Camera(fov=0), {"light": "studio", "sky": True}),
    ],
)
def test_an_orbits_backdrop_is_the_sky_that_each_sample_would_see(
    camera, look, backend, monkeypatch
):
    scene = Scene(FLAT, camera=camera, look=Look(**{"light": "daylight"} | look))
    size, withheld = (645, 483), []
    quick = gpufis.render(scene, size, 2, backend=backend).astype(int)
    monkeypatch.setattr(orbit, "backdrop_of", lambda *given: withheld.append(backdrop_of(*given)))
    assert np.abs(quick - gpufis.render(scene, size, 2, backend=backend)).max() <= 1
    assert withheld[0]
