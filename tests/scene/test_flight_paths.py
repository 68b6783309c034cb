"""A free camera's way between keyframes."""

import numpy as np
import pytest
from support.pinhole import Pinhole

import gpufis
from gpufis import Camera, Keyframe, Scene
from gpufis.engine.selection import select
from gpufis.rendering.animation import storyboard
from gpufis.scene.timeline import Timeline

HIGHLANDS = gpufis.load("highlands").attractor
START = Camera(eye=(0.5, 7), altitude=2, look_at=(4, 7, 60))


def flown(*keyframes, camera=START, attractor=HIGHLANDS, count=401):
    """The eye and look_at at even times."""
    timeline = Timeline(Scene(attractor, camera=camera, keyframes=keyframes))
    cameras = [timeline.at(time).camera for time in np.linspace(0, timeline.duration, count)]
    return np.array([c.eye for c in cameras]), np.array([c.look_at for c in cameras])


def altitudes(eyes):
    return eyes[:, 2] - HIGHLANDS(*eyes[:, :2].T)


def test_it_passes_through_its_keyframes_smoothly_and_above_the_ground():
    places = (7.5, 6.5), (4, 1), (1, 5)
    eyes, _ = flown(
        *(Keyframe(time=4 * k + 4, camera={"eye": p}) for k, p in enumerate(places)), count=1201
    )
    np.testing.assert_allclose(eyes[400::400, :2], places)
    np.testing.assert_allclose(altitudes(eyes)[::400], 2)
    assert altitudes(eyes).min() > 0.3
    velocities = np.diff(eyes * [1, 1, 0.02], axis=0)
    speeds = np.linalg.norm(velocities, axis=1)
    assert np.linalg.norm(np.diff(velocities, axis=0), axis=1).max() < 0.15 * speeds.max()
    assert speeds[[0, -1]].max() < 0.02 * speeds.max() < speeds[[400, 800]].min()


def test_a_dive_is_as_fast_at_every_scale():
    camera = Camera(eye=(5, 1), altitude=100, look_at=(3.3, 5.1))
    last = Keyframe(time=10, ease="linear", camera={"eye": (3.3, 5.1 - 1e-6), "altitude": 1e-4})
    eyes, look_at = flown(last, camera=camera)
    assert altitudes(eyes).min() > 0
    assert (look_at == (3.3, 5.1)).all()
    left = np.log10(np.hypot(*(eyes[:, :2] - (3.3, 5.1)).T))
    np.testing.assert_allclose(np.diff(left[:321:40]), -0.6, atol=0.06)


def test_turning_round_is_even():
    camera = Camera(eye=(4, 4, 120), look_at=(4, 6, 120))
    turn = Keyframe(time=2, ease="linear", camera={"look_at": (4.01, 2, 120)})
    eyes, look_at = flown(turn, camera=camera)
    headings = np.arctan2(*(look_at - eyes)[:, :2].T)
    np.testing.assert_allclose(np.diff(headings), np.pi / 400, rtol=0.01)


def test_a_step_is_a_cut_and_a_repeat_is_a_pause():
    camera = Camera(eye=(1, 1, 120), look_at=(4, 4, 0))
    eyes, _ = flown(
        Keyframe(time=1, camera={"eye": (1, 1, 120)}),
        Keyframe(time=2, camera={"eye": (2, 1, 120)}),
        Keyframe(time=3, ease="step", camera={"eye": (7, 7, 150)}),
        Keyframe(time=4, camera={"eye": (7, 6, 150)}),
        camera=camera,
    )
    np.testing.assert_allclose(eyes[:101], [(1, 1, 120)] * 101)
    np.testing.assert_allclose(eyes[200:300], [(2, 1, 120)] * 100)
    np.testing.assert_allclose(eyes[[300, 400]], [(7, 7, 150), (7, 6, 150)])


@pytest.mark.parametrize("name", ["highlands", "romanesco"])
def test_with_no_keyframes_a_film_circles_what_it_looks_at(name):
    camera = Camera(eye=(3.5, 2, 40), look_at=(3.5, 4, 30))
    scene = Scene(gpufis.load(name).attractor, camera=camera)
    scene, _ = storyboard(scene, (480, 480), 4, 30, select("cpu"))
    eyes, _ = flown(*scene.keyframes, camera=camera, attractor=scene.attractor)
    np.testing.assert_allclose(np.hypot(*(eyes[:, :2] - (3.5, 4)).T), 2, rtol=0.02)
    np.testing.assert_allclose(eyes[[100, 400], :2], [(5.5, 4), (3.5, 2)], atol=1e-9)
    assert name == "romanesco" or altitudes(eyes).min() > 0


@pytest.mark.parametrize("miss", [0, 0.02, -0.02])
@pytest.mark.parametrize("then", [{}, {"look_at": (1, 1)}], ids=["held", "moved later"])
def test_the_picture_turns_smoothly_as_the_eye_passes_over_look_at(miss, then):
    camera = Camera(eye=(2 + miss, 0.5, 3), look_at=(2, 2))
    keyframes = [
        Keyframe(time=2, ease="linear", camera={"eye": (2 + miss, 3.5, 3), "look_at": (2, 2)})
    ]
    keyframes.append(Keyframe(time=4, camera={"eye": (3, 4, 3), **then}))
    flat, look = gpufis.Grid(np.zeros((5, 5))), gpufis.Look(exaggeration=1)
    timeline, ups = Timeline(Scene(flat, camera=camera, look=look, keyframes=keyframes)), []
    for time in np.linspace(0, 4, 121):
        now = timeline.at(time).camera
        look_at = (*now.look_at, 0)[:3]
        ups.append(Pinhole(now.eye, look_at, 60, (4, 3), now.roll).up)
    turns = np.degrees(np.arccos(np.einsum("tk,tk->t", ups[1:], ups[:-1]).clip(max=1)))
    assert turns.max() < 6
    assert timeline.at(0).camera.roll == timeline.at(4).camera.roll == 0
