"""Traced light beside Mitsuba 3's path tracer, on the same heights, lights and threads.

    pip install ".[benchmarks]"
    python benchmarks/mitsuba_traced.py [--references FOLDER] [--only WORD]

mitsuba_light.py says what Mitsuba needs. The reference is its path tracer with 1,024 samples, on a
triangle mesh of a matte surface. A difference is |picture - reference| / reference in luminance,
averaged over the pixels that the surface covers. The reference's own noise is part of it.

The time to an equal error compares our default picture with the samples that Mitsuba needs to come
as near. Ours includes finding the heights. Mitsuba's leaves out its mesh and its tree, and it has
low-discrepancy samples and sends its shadow rays to the sun. Neither includes compiling.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np
from matplotlib.cbook import get_sample_data
from mitsuba_light import mesh_of

import gpufis
from gpufis import Camera, Grid, Look, Scene
from gpufis.engine.cpu import CpuBackend
from gpufis.rendering.film.film import LINEAR, ColumnRange
from gpufis.rendering.lighting.lights import Lighting
from gpufis.rendering.lighting.sky_dome import ALONG, UP
from gpufis.rendering.materials.paint import mean_albedo
from gpufis.rendering.renderer import SAMPLES, Renderer
from gpufis.scene.scene import subject_of

SIZE, REFERENCE_SAMPLES, BATCH = (480, 270), 1024, 64
OUR_SAMPLES = 1, SAMPLES, 64
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
GREY, SNOW = "#959595", "#e7e7e7"  # albedos of 0.3 and 0.8


def scenes() -> Iterator[tuple[str, Scene]]:
    def look(colour: str, **keys: Any) -> Look:
        plain = {"shadows": 1, "haze": 0, "background": "transparent", "traced": True}
        return Look(colormap=[colour], **plain, **keys)

    model = Grid(np.flipud(get_sample_data("jacksboro_fault_dem.npz")["elevation"]), base="cubic")
    flight = Camera(eye=(250, 60), altitude=260, look_at=(180, 220), fov=55)
    # Given the heights' range, an orbit is framed alike for any number of samples.
    for times, exaggeration in ((4, 0.05), (14, 0.166)):  # the first is the default for this data
        studio = look(GREY, height_range=(230, 1080), exaggeration=exaggeration)
        name = f"Elevation model {times}× its true height, orbit, studio, albedo 0.3"
        yield name, Scene(model, look=studio)
    low_sun = look(SNOW, light="daylight", light_elevation=12)
    yield (
        "Elevation model, flight, sun at 12°, albedo 0.8",
        Scene(model, camera=flight, look=low_sun),
    )
    fjord, true = gpufis.load("fjord"), {"exaggeration": 1, "light": "daylight"}
    data: Any = fjord.attractor
    smooth = Grid(data.z, x=data.x, y=data.y, base="cubic")
    dusk = look(GREY, light_elevation=3, height_range=(-170, 1950), **true)
    yield "`fjord`'s data, orbit, sun at 3°, albedo 0.3", Scene(smooth, look=dusk)
    day = look(GREY, light_elevation=24, light_azimuth=-72, **true)
    yield (
        "`fjord`'s data, flight, sun at 24°, albedo 0.3",
        Scene(smooth, camera=fjord.camera, look=day),
    )
    # Here the heights differ: a mesh cannot hold the detail that is drawn near the eye.
    yield "The same with its fractal detail", replace(fjord, look=day, keyframes=[])


def ours(scene: Scene, samples: int) -> Any:
    renderer = Renderer(CpuBackend())
    frame = renderer.frame(scene, SIZE, samples=samples)
    return renderer.picture(frame, scene, SIZE, samples, ColumnRange(0, SIZE[0], LINEAR))


def sky_emitter(lighting: Lighting) -> dict[str, Any]:
    if not lighting.daylight:
        return {"type": "constant", "radiance": float(lighting.lights.skylight[1])}
    polar, turn = np.linspace(0, np.pi, 513)[:, None], (np.arange(1024) + 0.5) * np.pi / 512
    east, north, up = np.sin(polar) * np.sin(turn), np.cos(polar), -np.sin(polar) * np.cos(turn)
    sun = lighting.lights.sun
    from_sun = np.arctan2(north, east) - np.arctan2(sun[1], sun[0])
    columns = np.rint(np.abs(np.sin(from_sun / 2)) * (len(ALONG) - 1)).astype(int)
    rows = np.rint(np.interp(up, UP, np.arange(len(UP)))).astype(int)
    radiances = lighting.daylight.surroundings[rows, columns].astype(np.float32)
    return {"type": "envmap", "bitmap": mi.Bitmap(radiances)}


class PathTracer:
    def __init__(self, scene: Scene) -> None:
        frame = Renderer(CpuBackend()).frame(scene, SIZE)
        self._pinhole, origin = frame.pinhole, frame.box.mean(axis=0)
        self._eye = (-self._pinhole.drawn(origin)).tolist()
        albedo = mean_albedo(scene.look)
        lighting = Lighting.of(subject_of(scene), lambda: albedo)
        properties = mi.Properties()
        properties["bsdf"] = mi.load_dict({"type": "diffuse", "reflectance": albedo})
        sun = {
            "type": "directional",
            "direction": [-part for part in lighting.lights.sun],
            "irradiance": {"type": "rgb", "value": (np.pi * lighting.lights.sunlight).tolist()},
        }
        surface = mesh_of(scene, origin, self._pinhole.gains, properties)
        sky = sky_emitter(lighting) | {"sampling_weight": 0.01}
        self._world = mi.load_dict({"type": "scene", "surface": surface, "sun": sun, "sky": sky})
        self._integrator = mi.load_dict({"type": "path", "max_depth": -1})

    def picture(self, samples: int, seed: int) -> Any:
        batch = min(samples, BATCH)
        parts = [self._batch(batch, 100 * seed + index) for index in range(samples // batch)]
        return np.mean(parts, axis=0)

    def covered(self) -> Any:
        """The pixels in which every ray meets the surface's top. Its underside is not compared."""
        hits = self._world.ray_intersect(self._rays(BATCH, seed=0)[1])
        return _pixel_means(dr.select(hits.is_valid() & (hits.wi.z > 0), 1.0, 0.0), BATCH) == 1

    def _batch(self, samples: int, seed: int) -> Any:
        light = self._integrator.sample(self._world, *self._rays(samples, seed))[0]
        return _pixel_means(dr.dot(light, mi.Color3f(*LUMINANCE.tolist())), samples)

    def _rays(self, samples: int, seed: int) -> tuple[Any, Any]:
        """A sampler, and the camera's rays that it has placed."""
        (width, height), pinhole = SIZE, self._pinhole
        sampler = mi.load_dict({"type": "ldsampler", "sample_count": samples})
        sampler.set_samples_per_wavefront(samples)
        sampler.seed(dr.opaque(mi.UInt32, seed), width * height * samples)
        pixel, within = dr.arange(mi.UInt32, width * height * samples) // samples, sampler.next_2d()
        x = mi.Float(pixel % width) + within.x - pinhole.centre[0]
        y = mi.Float(pixel // width) + within.y - pinhole.centre[1]
        across, down, middle = (mi.Vector3f(*ray) for ray in pinhole.rays.T.tolist())
        ray = mi.Ray3f(mi.Point3f(*self._eye), dr.normalize(middle + x * across + y * down))
        return sampler, mi.RayDifferential3f(ray)


def _pixel_means(values: Any, samples: int) -> Any:
    return np.array(dr.block_sum(values, samples)).reshape(SIZE[::-1]) / samples


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the shorter of two times."""
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def compare(scene: Scene, reference_file: Path | None) -> str:
    """A row of the table, after the scene's name."""
    tracer = PathTracer(scene)
    if reference_file and reference_file.exists():
        reference = np.load(reference_file)
    else:
        reference = tracer.picture(REFERENCE_SAMPLES, seed=1)
        if reference_file:
            np.save(reference_file, reference)
    covered = tracer.covered() & (ours(scene, OUR_SAMPLES[-1])[..., 3] == 1)

    def difference(luminance: Any) -> float:
        return float(np.mean(np.abs(luminance - reference)[covered] / reference[covered]))

    fast = difference(
        ours(replace(scene, look=replace(scene.look, traced=False)), SAMPLES)[..., :3] @ LUMINANCE
    )
    errors = [difference(ours(scene, samples)[..., :3] @ LUMINANCE) for samples in OUR_SAMPLES]
    error, seconds = errors[OUR_SAMPLES.index(SAMPLES)], timed(lambda: ours(scene, SAMPLES))[1]
    runs: list[tuple[float, float]] = []
    for samples in (4, 16, 64, 256):
        picture, taken = timed(lambda samples=samples: tracer.picture(samples, seed=2))
        runs.insert(0, (difference(picture), taken))
        if runs[0][0] < error:
            break
    # If 256 samples are not enough, their time stands, and the ratio is too low.
    equal = np.exp(np.interp(np.log(error), *np.log(runs).T))
    cells = [f"{100 * one:.1f}%" for one in (fast, *errors)]
    return " | ".join([*cells, f"{seconds:.2f} s", f"{equal:.1f} s", f"{equal / seconds:.1f}×"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--references", type=Path, help="a folder that keeps Mitsuba's references")
    parser.add_argument("--only", default="", help="compare only scenes with this in their name")
    arguments = parser.parse_args()
    mi.set_variant("llvm_ad_rgb")
    dr.set_thread_count(CpuBackend().threads)
    traced = " | ".join(f"Traced, {samples}" for samples in OUR_SAMPLES)
    print(f"| Scene | Fast light | {traced} | Our time | Mitsuba's | Ratio |")
    print("| --- " * (5 + len(OUR_SAMPLES)) + "|")
    for number, (name, scene) in enumerate(scenes()):
        if arguments.only in name:
            kept = arguments.references and arguments.references / f"{number}.npy"
            print(f"| {name} | {compare(scene, kept)} |", flush=True)


if __name__ == "__main__":
    main()
