"""The awkward cases, with the kernels built under AddressSanitizer and UBSan.

test_sanitizers.py runs this in a process that has their libraries loaded. A finding ends it.
"""

import itertools
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import gpufis
from gpufis import Camera, Curve, Grid, Look, Scene
from gpufis.engine import host_compiler
from gpufis.engine.cpu import CpuBackend
from gpufis.exporting.layers.layer import LAYERS
from gpufis.rendering.visibility.columns import COLUMNS

# Undefining __OPTIMIZE__ turns off the forced inlining in portable.cuh, which is slow to compile.
CHECKS = [
    "-Og",
    "-U__OPTIMIZE__",
    "-g1",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover",
]
Z = np.random.default_rng(0).normal(size=(5, 5))
SIZES = (1, 1), (1, 150), (150, 1), (37, 23)
CPU = {"backend": "cpu"}


def draw(attractor, camera=None, sizes=SIZES[-1:], **look):
    for size in sizes:
        scene = Scene(attractor, camera=camera or Camera(), look=Look(**look))
        assert gpufis.render(scene, size, 2, **CPU).shape[:2] == size[::-1]


def evaluate(attractor):
    """At every corner of the box, which includes the last edge."""
    corners = np.meshgrid(*[[low, (low + high) / 2, high] for low, high in attractor.region])
    assert np.isfinite(attractor(*corners, fill_value=0, **CPU)).all()
    attractor.sample((3, 67, 2)[: len(corners)], "float32", **CPU)


def grids():
    inside = Camera(distance=0.05, elevation=1, fov=80)
    uneven = {"x": [0, 1e-6, 1, 2, 9], "y": [-3, 0, 1, 2, 3]}
    for z in (Z[:3, :3], Z[:3, :3] * 1e-30, Z[:3, :3] * 1e30, Z[:3] * 0):
        for scale in (0, 0.999):
            evaluate(grid := Grid(z, scale=scale))
            draw(grid, sizes=[(9, 7)])
    holed = np.where(Z > 1, np.nan, Z)
    for grid in (
        Grid(Z[:3, :3], scale=0.6),
        Grid(Z, **uneven, block=2, base="cubic", scale=np.full((5, 5), 0.4)),
        Grid(Z, block=2, scale=np.full((4, 4), 0.5), connection=np.arange(16) % 4 + 1),
        Grid(holed, block=2, scale=0.3),
        Grid(holed, **uneven, detail=1),
    ):
        evaluate(grid)
        for look in ({}, {"method": "chaos"}, {"style": "points", "points": 900}):
            draw(grid, sizes=SIZES, **look)
            draw(grid, inside, **look)
        corner = tuple(high for _, high in grid.region)
        draw(grid, Camera(zoom=1e9, target=corner, elevation=90), color="cell")
        draw(grid, Camera(elevation=-90), exaggeration=1e9, color="slope")
    layers()
    gpufis.fit(np.resize(Z, (21, 30)), bytes=200, **CPU)


def layers():
    lake = Grid(np.where(Z > 1.2, np.nan, Z.clip(min=0.9)), detail=1)
    evaluate(replace(lake, z=Z.clip(min=0.9)))
    with tempfile.TemporaryDirectory() as folder:
        gpufis.save_picture(lake, drape := Path(folder, "drape.png"), (3, 1), 1, **CPU)
        for surface, camera in ((lake, Camera()), (Grid(Z * 1e30), Camera(bounds=(3, 1, 4, 1.1)))):
            scene = Scene(surface, camera=camera, look=Look(drape=drape))
            for layer, size in itertools.product(LAYERS, (2, (131, 37))):
                gpufis.export(scene, Path(folder, "a.npy"), size, layer=layer, **CPU)


def flights():
    holed = Grid(np.where(Z > 1, np.nan, Z), block=2, scale=0.3)
    landscape = {"sky": True, "water": 0, "sides": True, "color": "cell"}
    for camera in (
        Camera(eye=(0, 0), altitude=1e-5, fov=120),
        Camera(eye=(2, 2, 9), look_at=(2, 2, 0), roll=45),
        Camera(eye=(2, 2, -9), look_at=(2, 2, 0)),
        Camera(eye=(1e6, 0, 0), fov=0.1),
        Camera(eye=(5, 5, 0), look_at=(9, 9, 0)),
    ):
        draw(holed, camera, sizes=SIZES[::3], **landscape)
    draw(Grid(Z[:3, :3] * 1e30, scale=0.999), Camera(eye=(1, 1), altitude=0, look_at=(0, 0)))


def landscapes():
    holed = Grid(np.where(Z > 1, np.nan, Z), block=2, scale=0.3)
    traced = {"light": "daylight", "traced": True, "color": "terrain", "water": 0}
    for camera in (
        Camera(),
        Camera(elevation=90, fov=0, zoom=1e9, target=(4, 4)),
        Camera(eye=(0, 0), altitude=1e-5, fov=120),
        Camera(eye=(2, 2, -9), look_at=(2, 2, 0)),
        Camera(eye=(1e6, 0, 0), fov=0.1),
    ):
        draw(holed, camera, sizes=[(1, 1), (19, 11)], **traced)
    for z in (Z[:3, :3] * 1e-30, Z[:3, :3] * 1e30, Z[:3] * 0):
        draw(Grid(z, scale=0.9), sizes=[(9, 7)], **traced | {"color": "cell", "exaggeration": 1e9})


def others():
    for y in (Z[0, :3], Z[0, :3] * 1e-30, Z[0, :3] * 1e30):
        for scale in (0, 0.999):
            evaluate(curve := Curve(y, scale=scale))
        draw(curve, sizes=SIZES)
    evaluate(curve := Curve(Z[0], detail=1, hurst=0.05))
    draw(curve)
    for name in ("dalla-example2", "massopust-c1", "massopust-surface", "island"):
        evaluate(attractor := gpufis.load(name).attractor)
        draw(attractor, sizes=SIZES)
        draw(attractor, Camera(distance=0.05), method="chaos")
    for name in ("galaxy", "romanesco"):
        scene = gpufis.load(name)
        draw(scene.attractor, sizes=SIZES)
        draw(scene.attractor, replace(scene.camera, distance=0.05))


def other_forms():
    for places in (Z[:2], Z[:2, :3] * 1e30, Z[:2] + 1e9):
        evaluate(surface := gpufis.Scattered(*places, Z[2, : places.shape[1]], scale=0.99))
        assert surface([np.nan, 1e300, -np.inf], 0, fill_value=1, **CPU).tolist() == [1, 1, 1]
        for look in ({"color": "cell"}, {"method": "chaos"}):
            draw(surface, **look)
    for curve in (
        Curve(Z.ravel(), x=np.arange(25) ** 3, block=2, base="cubic", scale=0.9),
        gpufis.AlphaFractal([0, 1e-9, 1], "sqrt(x)", scale=["x / 2", -0.9]),
    ):
        evaluate(curve)
        draw(curve, Camera(zoom=1e6, target=curve.region[0][1]))
    for name in (
        "bouboulis-collinear",
        "hardin-massopust-fig1",
        "massopust-integrated",
        "massopust-surface",
    ):
        for shape, dtype in (((401, 521), "float32"), ((163, 325), "float64")):
            gpufis.load(name).attractor.sample(shape, dtype, **CPU)
    gpufis.load("bouboulis-fig2", "attractor.base=cubic").attractor.sample((401, 521), **CPU)
    gpufis.load("chand-kapoor-fig3").attractor.sample((1102, 1302), **CPU)  # so as to have stages
    connected = Grid(
        Z, x=[0, 1e-6, 1, 2, 9], block=2, scale=0.999, connection=np.arange(16) % 4 + 1
    )
    connected.sample((41, 67), **CPU)
    couplings = np.multiply.outer(Z[:4, :4] / 9, np.ones((2, 2)))
    Grid(Z, hidden=Z.T, coupling=couplings, base="cubic").sample((130, 67), **CPU)


def expressions():
    keys = {"map": "s*sin(z) + sqrt(u*(1 - u))*log(2 + v)", "parameters": {"s": 0.99}}
    ring = ["(3 + z)*cos(7*u)", "(3 + z)*sin(7*u)"]
    evaluate(surface := gpufis.Custom(Z, x=[0, 1e-6, 1, 2, 9], block=2, **keys))
    surface = replace(surface, parameters={"s": 0.3})
    surface.sample((67, 131), **CPU)
    draw(surface, method="chaos")
    for coordinates in ([*ring, "v"], ["(3 + z)*cos(7*u)", "(3 + z)*sin(7*u)", "1e30*v"]):
        for camera in (Camera(), Camera(zoom=1e9), Camera(eye=(0, 0, 0.5), look_at=(3, 0, 0))):
            draw(surface, camera, sizes=SIZES, coordinates=coordinates)
    for coordinates in (ring, [*ring, "u"], ["0*x", "0*z"]):
        for camera in (Camera(), Camera(zoom=1e9)):
            draw(Curve(Z[0], scale=0.9), camera, sizes=SIZES, coordinates=coordinates)
    draw(gpufis.load("swirl").attractor, sizes=SIZES)
    connected = replace(surface, connection=np.arange(16) % 3 + 1)
    assert np.isfinite(connected.chaos_points(70, **CPU)).all()
    connected._maps.game().typical.images(CpuBackend(), np.zeros((3, 3)), np.arange(3))


def overrun():
    CpuBackend().launch(COLUMNS, "clear_depths", 41, words=np.empty(64 * 40, np.uint32))


if __name__ == "__main__":
    usual = host_compiler.options
    host_compiler.options = lambda: [*usual(), *CHECKS]
    # Without the padding that aligns a buffer, its end is the allocation's.
    CpuBackend.empty = lambda self, shape, dtype: np.empty(shape, dtype)
    globals()[sys.argv[1]]()
