"""Pictures, tested by their geometry and by what light must do."""

from dataclasses import replace

import numpy as np
import pytest
from support.pictures import Recovered, draw, holes

import gpufis
from gpufis import Camera, Grid, Look, Scene
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.selection import select
from gpufis.rendering.frames import orbit
from gpufis.rendering.plots.annotations import Annotations
from gpufis.rendering.renderer import Renderer
from gpufis.scene import colours
from gpufis.scene.scene import graph_of

MAP = Camera(azimuth=0, elevation=90, fov=0)
GREY = ["#b0b0b0"]
BUMP = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]


def scene_of(name, **camera):
    return Scene(gpufis.load(name).attractor, camera=Camera(**camera))


def attractor_points(surface, positions, count=200_000):
    """Random points of the attractor within the window that the positions cover."""
    random, seen = np.random.default_rng(0), positions.reshape(-1, 3)
    x, y = (random.uniform(np.nanmin(v), np.nanmax(v), count) for v in seen.T[:2])
    points = np.column_stack([x, y, surface(x, y, fill_value=np.nan, backend="cpu")])
    return points[np.isfinite(points[:, 2])]


VIEWS = [
    ("chand-kapoor-fig3-mirror", {}),
    ("chand-kapoor-fig3-mirror", {"azimuth": 200, "elevation": 10, "fov": 0}),
    ("chand-kapoor-fig3-mirror", {"azimuth": 90, "elevation": -30}),
    ("chand-kapoor-fig3-mirror", {"zoom": 1e9, "target": (1.3, 2.7)}),
    ("bouboulis-fig2", {"azimuth": -45, "elevation": 60, "fov": 60}),
    ("highlands", {"azimuth": 0, "zoom": 7, "target": (0, 8)}),
    ("massopust-surface-linear", {}),
    ("massopust-surface", {"zoom": 1e3, "target": (0.3, 0.6)}),
    ("massopust-integrated", {}),
    ("ribbon", {}),
    ("island", {"azimuth": 100}),
    ("island", {"zoom": 1e9, "target": (1.7, 1.1)}),
]


@pytest.mark.parametrize(("name", "camera"), VIEWS)
def test_pixels_lie_on_the_attractor_and_nothing_in_front_is_missing(name, camera, backend):
    scene = scene_of(name, **camera)
    picture, positions = draw(scene, backend, (320, 200))
    assert positions.shape == (200, 320, 3)
    assert positions.dtype == np.float64
    np.testing.assert_array_equal(np.isnan(positions[..., 0]), (picture == 255).all(axis=2))

    camera = Recovered(positions, scene.camera.azimuth)
    x, y, z = camera.points.T
    assert np.abs(scene.attractor(x, y, backend="cpu") - z).max() <= 1e-9 * np.ptp(z)
    assert np.median(camera.misses()) < 0.3
    assert camera.misses().max() < 3
    assert holes(positions) == 0
    assert camera.share_missing(attractor_points(scene.attractor, positions)) < 1e-3


def test_at_dimension_2_8_a_position_is_still_within_its_pixel(backend):
    """So rough a surface reaches a pixel's height only some way towards the next lattice point."""
    scene = scene_of("hardin-massopust-fig1", azimuth=-20)
    camera = Recovered(positions := draw(scene, backend, (200, 130))[1], -20)
    x, y, z = camera.points.T
    assert np.abs(scene.attractor(x, y, backend=backend) - z).max() <= 1e-9 * np.ptp(z)
    assert np.median(camera.misses()) < 0.5**0.5
    assert holes(positions) == 0


def test_the_geometry_checks_notice_holes_and_a_missing_front():
    scene = scene_of("chand-kapoor-fig3-mirror")
    assert holes(draw(replace(scene, look=Look(style="points", points=10**4)), "cpu")[1]) > 100
    positions = draw(scene, "cpu", (320, 200))[1]
    points = attractor_points(scene.attractor, positions)
    positions[120:135, 150:165] = positions[100:115, 150:165]
    camera = Recovered(draw(scene, "cpu", (320, 200))[1], 35)
    camera.points = positions[camera.rows, camera.columns]
    assert camera.share_missing(points) > 1e-3


@pytest.mark.parametrize("azimuth", [0, 35, 90, 215])
def test_bare_points_are_the_nearest_lattice_points(azimuth, backend):
    scene = scene_of("highlands", azimuth=azimuth)
    solid = Recovered(draw(scene, "cpu", (320, 200))[1], azimuth)
    positions = draw(replace(scene, look=Look(style="points")), backend, (320, 200))[1]
    dots = Recovered(positions, azimuth)
    assert len(dots.points) > 0.8 * len(solid.points)
    assert np.quantile(dots.misses(), 0.99) < 1.5
    assert dots.share_missing(solid.points) < 0.01


@pytest.mark.parametrize("look", [Look(), Look(style="points")], ids=["surface", "points"])
def test_threads_and_bands_do_not_change_a_byte(look, monkeypatch):
    scene = replace(gpufis.load("chand-kapoor-fig3-mirror"), look=look)
    one = gpufis.render(scene, (700, 401), 3, backend="cpu", threads=1)
    for threads in (2, 5):
        assert gpufis.render(scene, (700, 401), 3, backend="cpu", threads=threads).data == one.data
    monkeypatch.setattr(orbit, "_STRIP_SAMPLES", 0)
    whole = gpufis.render(scene, (700, 401), 3, backend="cpu", threads=1)
    monkeypatch.setattr(CpuBackend, "batch_bytes", 400_000)
    np.testing.assert_array_equal(gpufis.render(scene, (700, 401), 3, backend="cpu"), whole)


@pytest.mark.parametrize(
    ("name", "camera"),
    [("chand-kapoor-fig3", {"elevation": 5}), ("highlands", {"distance": 0.2}), ("island", {})],
)
def test_shading_strip_by_strip_gives_the_picture_of_a_whole_buffer(name, camera, monkeypatch):
    scene = replace(scene_of(name, **camera), look=Look(background="transparent"))
    strips = gpufis.render(scene, (601, 203), 2, backend="cpu")
    monkeypatch.setattr(orbit, "_STRIP_SAMPLES", 0)
    whole = gpufis.render(scene, (601, 203), 2, backend="cpu")
    assert strips[..., 3].any()
    assert np.mean(strips != whole) < 1e-3  # they are compiled apart, and may round apart


@pytest.mark.parametrize(
    "look", [Look(), Look(color="hidden", background="transparent"), Look(color="slope")]
)
def test_the_back_ends_draw_the_same_picture(look, cupy):
    scene = replace(gpufis.load("chand-kapoor-fig3"), look=look)
    cpu, cuda = (gpufis.render(scene, (211, 130), 2, backend=name) for name in ("cpu", "cuda"))
    assert np.mean(np.abs(cpu - cuda.astype(int)) > 1) < 0.005


def test_a_map_has_north_at_the_top(backend):
    grid = Grid(np.add.outer([0, 10, 20], [0, 1, 2, 3, 4]), x=[0, 1, 2, 3, 4], y=[5, 6, 7])
    look = Look(colormap=["black", "red"], shadows=0, occlusion=0)
    picture, positions = draw(Scene(grid, camera=MAP, look=look), backend, (200, 100))
    np.testing.assert_allclose(positions[5, 9], [0, 7, 20], atol=0.3)
    np.testing.assert_allclose(positions[94, 190], [4, 5, 4], atol=0.3)
    seen = np.isfinite(positions[..., 2])
    assert np.corrcoef(picture[seen, 0], positions[seen, 2])[0, 1] > 0.999


@pytest.mark.parametrize("size", [(300, 200), (120, 400), (500, 60)])
@pytest.mark.parametrize("name", ["highlands", "chand-kapoor-fig8"])
def test_the_surface_is_centred_and_fills_the_picture(name, size):
    rows, columns = np.nonzero((gpufis.render(gpufis.load(name), size, 1) < 255).any(axis=2))
    margins = np.array(
        [[v.min(), n - 1 - v.max()] for v, n in zip((columns, rows), size, strict=True)]
    )
    shares = margins / np.array(size)[:, None]
    assert margins.min() >= 1
    assert shares.sum(axis=1).min() < 0.2
    assert np.abs(shares[:, 0] - shares[:, 1]).max() < 0.1


@pytest.mark.parametrize(("gain", "offset"), [(1e-30, 0), (1e-8, 0), (1e30, 0), (1, 1e7)])
def test_units_do_not_change_the_picture(gain, offset, backend):
    plain = gpufis.load("highlands").attractor
    x, y = 500000 + 30 * np.arange(9), 4e6 + 30 * np.arange(9)
    moved = replace(plain, z=plain.z * gain + offset, x=x, y=y)
    one, other = (gpufis.render(g, (160, 100), 1, backend=backend) for g in (plain, moved))
    assert np.mean(np.abs(one - other.astype(int)) > 1) < 0.005


def test_axes_in_unlike_units_still_make_a_surface():
    plain = gpufis.load("highlands").attractor
    stretched = gpufis.render(replace(plain, x=1e6 * np.arange(9)), (160, 100), 1)
    np.testing.assert_array_equal(stretched, gpufis.render(plain, (160, 100), 1))


@pytest.mark.parametrize("height", [0, 0.1, -1e9])
@pytest.mark.parametrize("base", ["linear", "cubic"])
def test_flat_data_is_a_flat_sheet(height, base, backend):
    picture, positions = draw(Scene(Grid(np.full((4, 6), height), scale=0.9, base=base)), backend)
    seen = np.isfinite(positions[..., 2])
    assert seen.mean() > 0.2
    assert np.ptp(picture[seen], axis=0).max() <= 1
    np.testing.assert_allclose(positions[seen, 2], height, rtol=1e-14)


def test_a_seam_is_a_wall(backend, caplog):
    scene = scene_of("chand-kapoor-fig3", azimuth=10)
    positions = draw(scene, backend, (400, 260))[1]
    assert "jumps by 0.799" in caplog.text
    assert 'join = "mirror" closes it' in caplog.text
    assert holes(positions) == 0
    x, y, z = positions[np.isfinite(positions[..., 0])].T
    wall = np.abs(scene.attractor(x, y, backend="cpu") - z) > 1e-9
    main = wall & (np.abs(y - 2) < 1e-9)
    assert np.ptp(z[main]) > 0.3
    # Every wall stands on an edge between cells of some level, which is a dyadic line.
    off_line = np.minimum(*(np.abs(v * 2**14 - np.rint(v * 2**14)) for v in (x[wall], y[wall])))
    assert np.mean(off_line < 1e-5) > 0.999


def test_exaggeration_fixes_the_scale_of_heights():
    grid = Grid(np.multiply(BUMP, 5), x=[0, 10, 20], y=[0, 10, 20])
    side = Camera(azimuth=0, elevation=0, fov=0)
    positions = draw(Scene(grid, camera=side, look=Look(exaggeration=2)), "cpu", (400, 400))[1]
    rows, columns = np.nonzero(np.isfinite(positions[..., 0]))
    assert np.ptp(rows) / np.ptp(columns) == pytest.approx(2 * 5 / 20, abs=0.01)


def test_zoom_shows_its_window_and_stays_within_the_region():
    for target, wanted in (((4, 2), [3.5, 4.5, 1.5, 2.5]), ((8, 0.1), [7, 8, 0, 1])):
        scene = scene_of("highlands", zoom=8, target=target, elevation=90, azimuth=0)
        x, y, _ = draw(scene, "cpu", (200, 200))[1].reshape(-1, 3).T
        found = [np.nanmin(x), np.nanmax(x), np.nanmin(y), np.nanmax(y)]
        np.testing.assert_allclose(found, wanted, atol=0.01)


def test_zoom_stops_where_coordinates_run_out(caplog):
    x = draw(scene_of("chand-kapoor-fig3-mirror", zoom=1e300), "cpu")[1][..., 0]
    assert "the zoom stops at 2.75e+11" in caplog.text
    assert len(np.unique(x)) > 1000


def test_detail_between_the_data_points_is_not_woven(elevation):
    """A weave puts the detail's power on the two axes of its spectrum."""

    def share_on_axes(**keys):
        grid = Grid(elevation[::-1], block=2, dimension="auto", **keys)
        scene = Scene(grid, camera=replace(MAP, zoom=40), look=Look(colormap=GREY))
        patch = gpufis.render(scene, (400, 340), 1)[42:298, 72:328, 1].astype(float)
        taper = np.outer(np.hanning(256), np.hanning(256))
        power = np.abs(np.fft.fft2((patch - patch.mean()) * taper)) ** 2
        u, v = np.abs(np.meshgrid(*[np.fft.fftfreq(256, 1 / 256)] * 2))
        detail = np.hypot(u, v) > 16
        return power[detail & (np.minimum(u, v) <= 1)].sum() / power[detail].sum()

    assert share_on_axes(base="cubic") < 0.2 < share_on_axes(base="linear", join="direct")


def test_samples_smooth_the_outline_and_alpha_is_coverage(backend):
    scene = Scene(Grid(np.zeros((3, 3))), camera=replace(MAP, azimuth=30))
    scene = replace(scene, look=Look(background="transparent"))
    rough, smooth = (gpufis.render(scene, (100, 100), n, backend=backend) for n in (1, 16))
    assert set(np.unique(rough[..., 3])) == {0, 255}
    assert len(np.unique(smooth[..., 3])) > 10
    side = 92 / (np.cos(np.pi / 6) + np.sin(np.pi / 6))
    assert smooth[..., 3].sum() / 255 == pytest.approx(side**2, rel=0.002)
    assert np.ptp(smooth[smooth[..., 3] > 0, :3], axis=0).max() <= 1


def test_the_look_chooses_component_colour_and_background():
    grid = Grid(np.zeros((3, 3)), hidden=np.tile([0, 1, 2], (3, 1)))
    look = Look(color="hidden", colormap=["#000000", "#0000c0"], background="#123456")
    picture, positions = draw(Scene(grid, camera=MAP, look=look), "cpu")
    seen = np.isfinite(positions[..., 0])
    assert (picture[~seen] == [0x12, 0x34, 0x56]).all()
    assert np.corrcoef(picture[seen, 2], positions[seen, 0])[0, 1] > 0.999
    x, _, z = draw(Scene(grid, look=Look(component=1)), "cpu")[1].reshape(-1, 3).T
    np.testing.assert_allclose(z, x, atol=1e-12)


@pytest.mark.parametrize("style", ["surface", "points"])
@pytest.mark.parametrize(
    ("size", "scale", "camera", "look"),
    [
        ((1, 1), 0.5, {}, {}),
        ((700, 2), 0.5, {}, {}),
        ((2, 700), 0.5, {}, {}),
        ((64, 48), 0.999, {"azimuth": 180}, {}),
        ((64, 48), 0, {"elevation": -90}, {}),
        ((64, 48), 0.5, {"distance": 0.001, "elevation": 0, "fov": 120}, {}),
        ((64, 48), 0.5, {"distance": 1000}, {}),
        ((64, 48), 0.5, {}, {"exaggeration": 0}),
        ((64, 48), 0.5, {"zoom": 1e9}, {"exaggeration": 1e30}),
    ],
)
def test_awkward_frames_keep_their_positions_in_the_region(
    size, scale, camera, look, style, backend
):
    scene = Scene(Grid(BUMP, scale=scale), camera=Camera(**camera), look=Look(style=style, **look))
    picture, positions = draw(scene, backend, size, samples=2)
    assert picture.shape == (*size[::-1], 3)
    seen = positions[~np.isnan(positions[..., 0])]
    assert np.isfinite(seen).all()
    assert ((seen[:, :2] >= 0) & (seen[:, :2] <= 2)).all()


def test_points_behind_a_hill_are_known_to_be_hidden(backend):
    scene = Scene(Grid(BUMP), camera=Camera(azimuth=0, elevation=10))
    points = np.array([[1, 0, 0], [1, 1, 1], [1, 2, 0], [1, 1.5, 0.5], [1, 0.5, 0.5]])
    assert Renderer(select(backend)).frame(scene, (300, 200)).hidden(points).tolist() == [
        0,
        0,
        1,
        1,
        0,
    ]


def test_axes_a_colour_bar_and_data_points_are_drawn_where_asked():
    plain = Scene(Grid(np.multiply(BUMP, 5), x=[0, 10, 20]), look=Look(axes=True))
    marked = replace(plain, look=Look(axes=True, color_bar=True, data_points=True))
    picture, positions = draw(marked, "cpu", (640, 400))
    row, column = np.unravel_index(np.nanargmax(positions[..., 2]), picture.shape[:2])
    assert tuple(picture[row, column]) == colours.MARK
    assert (picture[40:120, 622] < 255).any(axis=1).all()
    frame = Renderer(select("cpu")).frame(plain, (640, 400))
    notes = Annotations.of(frame, graph_of(plain), (640, 400), np.ones(2), 10, usual=False)
    places = {text: place for place, text in notes.labels}
    assert {"x", "y", "z", "15", "1", "4"} <= places.keys()
    assert np.hypot(*(places["15"] - frame.project(np.array([15, 0, 0])))) < 15
    assert all((place > 4).all() and (place < [636, 396]).all() for place in places.values())
    assert picture[np.isnan(positions[..., 0])].min() < 100


@pytest.mark.parametrize(
    ("name", "color", "count"),
    [("bouboulis-fig2", "cell", 36), ("bouboulis-fig2", "domain", 4), ("island", "cell", 16)],
)
def test_the_colour_can_show_cells_and_domains(name, color, count, backend):
    look = Look(color=color, exaggeration=0, colormap="turbo")
    picture, positions = draw(
        Scene(gpufis.load(name).attractor, camera=MAP, look=look), backend, (300, 300)
    )
    areas = np.unique(picture[np.isfinite(positions[..., 0])], axis=0, return_counts=True)[1]
    assert np.count_nonzero(areas > 700) == count
