"""Functions on meshes of simplices."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.pictures import draw
from support.strategies import randoms, simplex_mesh

import gpufis
from gpufis import Look, Scene, Simplicial
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.engine.selection import select

VERTICES, TRIANGLES = simplex_mesh(2, 2)
SQUARE = [[x, y] for y in range(3) for x in range(3)]
FAN = [[4, a, b] for a, b in zip([0, 1, 2, 5, 8, 7, 6, 3], [1, 2, 5, 8, 7, 6, 3, 0], strict=True)]


def corners_of(vertices):
    return np.flatnonzero((vertices % 1 == 0).all(axis=1))


@given(randoms, st.integers(1, 4), st.booleans())
def test_it_interpolates_and_is_fixed(backend, random, variables, by_labels):
    unit, simplices = simplex_mesh(variables, 2)
    vertices = unit @ (np.eye(variables) + random.uniform(-0.2, 0.2, (variables,) * 2)) + 3
    values, corners = random.normal(size=(len(vertices), 2)), corners_of(unit)
    simplices = random.permuted(random.permutation(simplices), axis=1)
    coupling = random.uniform(-0.15, 0.15, (len(simplices), 2, 2))
    labels = corners[(2 * unit.sum(axis=1)).astype(int) % (variables + 1)]
    keys = {"labels": labels} if by_labels else {"domain": corners}
    function = Simplicial(vertices, simplices, values, coupling=coupling, **keys)

    def f(points):
        return np.stack([function(*points.T, component=c, backend=backend) for c in (0, 1)], -1)

    np.testing.assert_array_equal(f(vertices), values)
    weights = random.dirichlet(np.ones(variables + 1), 5)
    for simplex, matrix in zip(simplices, coupling, strict=True):
        domain = labels[simplex] if by_labels else corners
        detail = f(weights @ vertices[domain]) - weights @ values[domain]
        wanted = weights @ values[simplex] + detail @ matrix.T
        np.testing.assert_allclose(f(weights @ vertices[simplex]), wanted, atol=1e-9)


@given(randoms, st.integers(2, 3), st.integers(2, 3))
def test_a_colouring_is_found_and_the_function_is_continuous(random, variables, parts):
    vertices, simplices = simplex_mesh(variables, parts)
    order = random.permutation(len(vertices))
    simplices = np.argsort(order)[simplices]
    function = Simplicial(vertices[order], simplices, random.normal(size=len(order)), scale=0.3)
    faces = vertices[order][random.permuted(simplices, axis=1)[:, 1:]]
    on_faces = np.einsum("v,fvk->kf", random.dirichlet(np.ones(variables)), faces)
    nudge = 1e-9 * random.normal(size=(variables, 1))
    jumps = function(*on_faces + nudge, fill_value=np.nan) - function(
        *on_faces - nudge, fill_value=np.nan
    )
    assert np.nanmax(np.abs(jumps)) < 1e-5


def test_one_domain_joins_only_a_coplanar_boundary():
    vertices, simplices = simplex_mesh(2, 3)
    values = vertices @ [1, 2] + (np.abs(vertices - [2 / 3, 1 / 3]).sum(axis=1) < 1e-9)
    scale = np.linspace(-0.8, 0.8, 9)
    joined = Simplicial(vertices, simplices, values, domain=corners_of(vertices), scale=scale)
    assert gpufis.info(joined)["continuous"]
    assert gpufis.info(replace(joined, values=values + np.eye(10)[1]))["seam"] > 0.1


def test_a_point_on_a_seam_belongs_to_the_higher_cell(backend):
    keys = {"domain": corners_of(VERTICES), "scale": [0.1, 0.2, 0.3, 0.4]}
    function = Simplicial(VERTICES, TRIANGLES, [0, 1, 2, 0, 4, 0], **keys)
    for edge, inward in (([0.5, 0.25], [1, 0]), ([0.75, 0.5], [0, 1])):
        before, on, after = (
            function(*np.add(edge, np.multiply(inward, k * 1e-10)), backend=backend)
            for k in (-1, 0, 1)
        )
        assert abs(on - after) < 1e-6 < 1e-2 < abs(on - before)


def test_several_domains_tile_a_square(backend):
    function = Simplicial(
        SQUARE, FAN, np.arange(9) ** 2, labels=[0, 2, 0, 2, 4, 2, 0, 2, 0], scale=0.4
    )
    assert np.isfinite(function.sample((9, 9), backend=backend)).all()
    assert gpufis.info(function)["continuous"]


def test_one_variable_is_a_curve():
    line = Simplicial(
        [4, 0, 1, 3], [[3, 2], [1, 2], [0, 3]], [0, 0, 2, 1], domain=[1, 0], scale=[0.1, 0.5, 0.7]
    )
    curve = gpufis.Curve(
        [0, 2, 1, 0], x=[0, 1, 3, 4], scale=[0.5, 0.1, 0.7], flip=[False, True, True]
    )
    np.testing.assert_allclose(line.sample(65), curve.sample(65), atol=1e-12)
    np.testing.assert_array_equal(gpufis.render(line, (300, 200)), gpufis.render(curve, (300, 200)))


def test_outside_the_mesh(backend):
    function = Simplicial(VERTICES, TRIANGLES, np.arange(6), scale=0.5)
    with pytest.raises(gpufis.GpufisError, match=r"\(0.25, 0.5\).* in none of the simplices"):
        function([0.5, 0.25], 0.5, backend=backend)
    assert function([0.25, np.nan, 9], 0.5, fill_value=-1, backend=backend).tolist() == [-1] * 3
    np.testing.assert_array_equal(
        np.isfinite(function.sample((97, 97), backend=backend)), np.tri(97).T
    )


@pytest.mark.parametrize("name", ["island", "hardin-massopust-fig1"])
def test_a_lattice_read_from_a_patch_agrees_with_points(name, backend):
    function = replace(gpufis.load(name).attractor, scale=0.3)
    x, y = (np.linspace(*ends, 289) for ends in function.region)
    wanted = function(x, y[:, None], fill_value=np.nan, backend="cpu")
    np.testing.assert_allclose(function.sample((289, 289), backend=backend), wanted, atol=1e-11)


@pytest.mark.parametrize("by_labels", [True, False])
@pytest.mark.parametrize("parts", [2, 3, 6])
def test_a_lattice_is_within_its_tolerance_of_lone_points(parts, by_labels, backend):
    """A lattice's blocks lie outside, in one cell, in a few and in many, as they go deeper."""
    random = np.random.default_rng(parts)
    vertices, simplices = simplex_mesh(2, parts)
    keys = {} if by_labels else {"domain": corners_of(vertices)}
    values = random.normal(size=len(vertices))
    maps = Simplicial(vertices, random.permuted(simplices, axis=1), values, scale=0.2, **keys)._maps
    engine, columns, rows = select(backend), LatticeAxis(211, 1, 203), LatticeAxis(197, 2, 189)
    out, query = engine.empty((rows.count, columns.count), np.float64), Query((1.0,))
    maps.fill(engine, out, columns, rows, replace(query, tolerance=1e-4))
    j, i = random.integers((rows.count, columns.count), size=(300, 2)).T
    points = np.stack([columns.places(0, 1)[i], rows.places(0, 1)[j]])
    wanted = [maps.at(select("cpu"), point[:, None], query)[0] for point in points.T]
    assert 100 < np.isfinite(wanted).sum() < 200
    np.testing.assert_allclose(engine.download(out)[j, i], wanted, rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", ["island", "hardin-massopust-fig1", "tetrahedron-slice"])
def test_a_value_does_not_depend_on_the_points_beside_it(name, backend):
    function, random = gpufis.load(name).attractor, np.random.default_rng(0)
    middle = np.array(function._maps.middle)[:, None]
    points = middle + random.normal(size=(len(middle), 2000)) * np.geomspace(1e-12, 1, 2000)
    order = random.permutation(2000)
    together = function(*points, fill_value=np.nan, backend=backend)
    apart = function(*points[:, order], fill_value=np.nan, backend=backend)
    np.testing.assert_array_equal(apart, together[order])
    # Back ends may round the sum differently, but not the orbit, whose errors grow.
    on_cpu = function(*points, fill_value=np.nan, backend="cpu")
    np.testing.assert_allclose(together, on_cpu, rtol=0, atol=2e-15)


def test_three_variables_give_a_volume_and_a_chosen_slice(backend):
    function = gpufis.load("tetrahedron-slice").attractor
    z, y, x = np.meshgrid(*(np.linspace(0, 2, n) for n in (3, 5, 9)), indexing="ij")
    wanted = function(x, y, z, fill_value=np.nan, backend="cpu")
    np.testing.assert_allclose(function.sample((3, 5, 9), backend=backend), wanted, atol=1e-12)
    positions = draw(Scene(function, look=Look(slice=["y", 1.2, "x"])), backend)[1]
    across, along, heights = positions[np.isfinite(positions[..., 0])].T
    assert len(heights) > 3000
    np.testing.assert_allclose(function(along, 1.2, across, backend="cpu"), heights, atol=1e-9)
    with pytest.raises(gpufis.GpufisError, match="never lands on a slice"):
        gpufis.render(function, (32, 32), method="chaos")
    with pytest.raises(gpufis.GpufisError, match="3 is outside the region, where z runs"):
        Scene(function, look=Look(slice=["x", "y", 3]))


def test_a_hole_in_the_mesh_is_drawn_as_a_hole(backend):
    function = Simplicial(SQUARE, FAN[:3] + FAN[4:], np.arange(9) % 4, domain=[4, 0, 2], scale=0.3)
    positions = draw(
        Scene(function, camera=gpufis.Camera(azimuth=0, elevation=90)), backend, (200, 200)
    )[1]
    assert np.isfinite(positions[..., 0]).sum() / 184**2 == pytest.approx(7 / 8, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": [1, 2]}, "values: has 2 values, but there are 6 vertices"),
        ({"simplices": TRIANGLES[:, :2]}, "simplices: has 2 values in a row"),
        ({"simplices": TRIANGLES + 1}, "The vertices are numbered from 0 to 5"),
        ({"simplices": [[0, 1, 3], [1, 2, 4]]}, "[0], [0, 1, 3], has no volume"),
        ({"simplices": [*TRIANGLES, [0, 3, 5]]}, "overlap"),
        ({"simplices": [[0, 1, 5], [1, 3, 4], [1, 4, 2]]}, "overlap"),
        ({"simplices": TRIANGLES[:3]}, "do not fill one simplex"),
        ({"labels": [0] * 6}, "labels: the domain of simplex [0]"),
        ({"labels": range(6)}, "is one simplex"),
        ({"domain": [0, 3, 4]}, "is not a union of simplices"),
        ({"domain": [0, 3]}, "domain: has 2 values"),
        ({"scale": [0.5] * 3}, "one per simplex"),
        ({"scale": -1}, "does not contract"),
        (
            {
                "vertices": [[0, 0], [3, 0], [0, 3], [1, 1]],
                "simplices": [[0, 1, 3], [1, 2, 3], [2, 0, 3]],
                "values": [0] * 4,
            },
            "has no colouring with 3 colours",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(gpufis.GpufisError, match=re.escape(message)):
        Simplicial(**{"vertices": VERTICES, "simplices": TRIANGLES, "values": np.arange(6)} | keys)
