"""The surface as a shaded 2049 x 2049 mesh, as a PyVista user would draw it.

Only the drawing is timed: the heights, the mesh and its upload are ready beforehand. There is one
render a frame, with no antialiasing and no reading back of the picture.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyvista

import gpufis

SIDE = 2049


def prepare(grid: gpufis.Grid, size: tuple[int, int]) -> tuple[Callable[[], None], str]:
    """The work to time, once it is seen to draw something, and the OpenGL device that does it."""
    heights = grid.sample((SIDE, SIDE), "float32")
    heights = 0.3 * (heights - heights.min()) / np.ptp(heights)
    x, y = np.meshgrid(*[np.linspace(0, 1, SIDE, dtype=np.float32)] * 2)
    mesh = pyvista.StructuredGrid(x, y, heights)
    plotter = pyvista.Plotter(off_screen=True, window_size=list(size))
    plotter.disable_anti_aliasing()
    plotter.add_mesh(mesh, scalars=mesh.points[:, 2], show_scalar_bar=False)
    plotter.camera.zoom(1.4)
    picture = plotter.screenshot(return_img=True)
    if np.mean((picture != picture[0, 0]).any(axis=2)) < 0.2:
        raise RuntimeError("PyVista drew next to nothing, so its time would mean nothing.")
    window = plotter.render_window
    report = dict(line.partition(":")[::2] for line in window.ReportCapabilities().splitlines())

    def work() -> None:
        plotter.camera.azimuth += 1
        window.Render()
        window.WaitForCompletion()

    return work, report["OpenGL renderer string"].strip()
