"""The sun's shadows and the sky's share in our pictures, beside Mitsuba 3's on the same heights.

    pip install ".[benchmarks]"
    python benchmarks/mitsuba_light.py [--pictures FOLDER] [--only WORD]

Mitsuba's vector variant needs LLVM's shared library. 19 works and 15 does not, and
DRJIT_LIBLLVM_PATH names the one to use.

Mitsuba gets a triangle mesh of the surface, and the ray of each of gpufis's pixels. From each hit
it traces one ray to the sun's centre, and cosine-weighted rays to a uniform sky. gpufis's figures
come from .exr pictures of a white surface, with its shadows or its occlusion on and off.

A cast shadow is ground that faces the sun and does not see it. Slopes that face away are left out,
since any renderer gets those right.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image

import gpufis
from gpufis import Camera, Grid, Look, Scene
from gpufis.engine.cpu import CpuBackend
from gpufis.formats import exr
from gpufis.rendering.lighting.lights import Lighting, sun_of
from gpufis.rendering.renderer import Renderer
from gpufis.scene.scene import subject_of

SIZE, SKY_RAYS = (960, 540), 96
MESH_SIDE = 1600  # vertices, at least; the data's points are among them
GRAZING = 0.05  # the cosine to the sun below which a slope counts as facing away


@dataclass(frozen=True)
class Seen:
    """Pictures of what each pixel's point sees."""

    covered: Any
    facing: Any
    sun: Any
    sky: Any


def scenes() -> Iterator[tuple[str, Scene]]:
    heights = np.flipud(get_sample_data("jacksboro_fault_dem.npz")["elevation"])
    terrain = Grid(heights, base="cubic")
    walls = np.zeros((257, 257))
    walls[40:220, 60], walls[200, 90:230], walls[60:150:18, 190] = 16, 10, 28
    walls[np.arange(70, 170), np.arange(90, 190) // 2 + 55] = 12
    flight = Camera(eye=(250, 60), altitude=260, look_at=(180, 220), fov=55)
    for sun in (38, 20, 8):
        look = Look(light_elevation=sun)
        yield f"Elevation model, orbit, sun at {sun}°", Scene(terrain, look=look)
        yield (
            f"Thin walls and spikes, sun at {sun}°",
            Scene(Grid(walls), look=replace(look, exaggeration=1)),
        )
        yield f"Elevation model, flight, sun at {sun}°", Scene(terrain, camera=flight, look=look)
    low = Camera(eye=(150, 5, 45), look_at=(130, 130, 0), fov=60)
    yield "Thin walls and spikes, flight", Scene(Grid(walls), camera=low, look=Look(exaggeration=1))
    # On these the heights differ: the mesh has finer fractal detail than the picture's lattice.
    detailed = Grid(heights, block=2, base="cubic", dimension="auto")
    yield "Elevation model with detail, orbit", Scene(detailed)
    yield "highlands, orbit", gpufis.load("highlands")


def ours(scene: Scene) -> Seen:
    white = replace(scene.look, colormap=["white"], background="transparent")

    def light(shadows: float, occlusion: float) -> dict[str, Any]:
        look = replace(white, shadows=shadows, occlusion=occlusion)
        with tempfile.TemporaryDirectory() as folder:
            gpufis.save_picture(replace(scene, look=look), path := Path(folder, "a.exr"), SIZE, 1)
            return exr.read(path)

    plain, lights = light(0, 0), Lighting.of(subject_of(scene), lambda: 1).lights
    sunlight, skylight = lights.sunlight[1], lights.skylight[1]
    direct = plain["G"] - skylight
    sun = 1 - (plain["G"] - light(1, 0)["G"]) / np.maximum(direct, 1e-6)
    sky = 1 - (plain["G"] - light(0, 1)["G"]) / skylight
    return Seen(plain["A"] == 1, direct > GRAZING * sunlight, sun, sky)


def mesh_of(scene: Scene, origin: Any, gains: Any, properties: Any = None) -> Any:
    """The surface as it is drawn."""
    attractor, cells = scene.attractor, subject_of(scene).maps.cells
    columns, rows = (n * 2 ** int(np.ceil(np.log2(MESH_SIDE / max(cells)))) + 1 for n in cells)
    x, y = np.meshgrid(*map(np.linspace, *np.transpose(attractor.region), (columns, rows)))
    vertices = (np.stack([x, y, attractor.sample((rows, columns))], 2) - origin) * gains
    corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1, 1)
    faces = (corners + np.array([[0, 1, columns], [1, columns + 1, columns]])).reshape(-1, 3)
    faces = faces[np.isfinite(vertices[..., 2].ravel()[faces]).all(axis=1)]
    mesh = mi.Mesh("surface", rows * columns, len(faces), props=properties or mi.Properties())
    parameters = mi.traverse(mesh)
    parameters["vertex_positions"] = np.nan_to_num(vertices).astype(np.float32).ravel()
    parameters["faces"] = faces.astype(np.uint32).ravel()
    parameters.update()
    return mesh


def theirs(scene: Scene) -> Seen:
    frame = Renderer(CpuBackend()).frame(scene, SIZE)
    pinhole, origin = frame.pinhole, frame.box.mean(axis=0)
    world = mi.load_dict({"type": "scene", "surface": mesh_of(scene, origin, pinhole.gains)})
    ways = pinhole.through(*np.meshgrid(*(np.arange(side) + 0.5 for side in SIZE))).reshape(-1, 3)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    eye = mi.Point3f(*(-pinhole.drawn(origin)).tolist())
    hits = world.ray_intersect(mi.Ray3f(eye, mi.Vector3f(ways.T.astype(np.float32))))
    on_top = hits.is_valid() & (hits.wi.z > 0)
    sun = mi.Vector3f(*sun_of(subject_of(scene)))
    sees_sun = ~world.ray_test(hits.spawn_ray(sun), on_top)
    dr.eval(hits, on_top, sees_sun)
    random, sky = mi.PCG32(len(ways)), dr.zeros(mi.Float, len(ways))
    shift = mi.Point2f(random.next_float32(), random.next_float32())
    for index in range(SKY_RAYS):
        # A Fibonacci lattice, shifted at random for each pixel, is far less noisy than random rays.
        square = shift + mi.Point2f(
            *(dr.opaque(mi.Float, v) for v in (index / SKY_RAYS, index * 0.618034 % 1))
        )
        square -= dr.floor(square)
        ray = hits.spawn_ray(hits.to_world(mi.warp.square_to_cosine_hemisphere(square)))
        sky += dr.select(world.ray_test(ray, on_top), 0, 1 / SKY_RAYS)
        dr.eval(sky)
    planes = on_top, dr.dot(hits.n, sun) > GRAZING, sees_sun, sky
    return Seen(*(np.array(plane).reshape(SIZE[::-1]) for plane in planes))


def compare(one: Seen, other: Seen, picture: Path | None) -> tuple[float, float, float]:
    """The shadows' intersection over union, and the skies' mean difference and correlation."""
    both = one.covered & other.covered
    first, second = (both & one.facing & other.facing & (seen.sun < 0.5) for seen in (one, other))
    if picture:
        skies = np.hstack([np.where(both, seen.sky, 1) for seen in (one, other)]).clip(0, 1)
        shadows = 1 - np.stack([first, first | second, second], axis=2) * 0.8  # red: missed
        error = np.where(both, 0.5 + 3 * (one.sky - other.sky), 1).clip(0, 1)
        lower = np.hstack([shadows, np.dstack([error] * 3)])
        pixels = np.vstack([np.dstack([skies] * 3), lower])
        Image.fromarray((255 * pixels).astype(np.uint8)).save(picture)
    difference = np.abs(one.sky - other.sky)[both].mean()
    correlation = np.corrcoef(one.sky[both], other.sky[both])[0, 1]
    return (first & second).sum() / (first | second).sum(), difference, correlation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--pictures", type=Path, help="a folder for a picture of each comparison")
    parser.add_argument(
        "--only", default="", help="compare only the scenes with this in their name"
    )
    arguments = parser.parse_args()
    mi.set_variant("llvm_ad_rgb")
    print("| Scene | Cast shadows: intersection over union | Sky: mean difference | Correlation |")
    print("| --- " * 4 + "|")
    for number, (name, scene) in enumerate(scenes()):
        if arguments.only in name:
            picture = arguments.pictures and arguments.pictures / f"{number}.png"
            overlap, difference, correlation = compare(ours(scene), theirs(scene), picture)
            print(f"| {name} | {overlap:.3f} | {difference:.3f} | {correlation:.3f} |", flush=True)


if __name__ == "__main__":
    main()
