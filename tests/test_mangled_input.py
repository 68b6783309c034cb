"""Truncated and altered input gives a value or our own error."""

import random

import pytest
from support import mangling

import gpufis

XYZ = b"x;y;z\n0;0;1\n1;0;2\n%s;0;3\n0;1;4\n1;1;5\n2;1;6\n0;2;7\n1;2;8\n2;2;9\n"


@pytest.mark.parametrize("kind", mangling.SAMPLES)
def test_mangled_input(kind, tmp_path):
    for sound in mangling.SAMPLES[kind]:
        assert not isinstance(mangling.read(kind, sound, tmp_path), gpufis.GpufisError)
    chance = random.Random(kind)
    results = [mangling.read(kind, mangling.mangled(kind, chance), tmp_path) for _ in range(200)]
    refusals = [str(result) for result in results if isinstance(result, gpufis.GpufisError)]
    assert 0 < len(refusals) < len(results)
    assert max(map(len, refusals)) < 700


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (XYZ % b"1e308", "coordinate 1e+308 is beyond"),
        (XYZ % b"-1e308", "coordinate -1e+308 is beyond"),
    ],
)
def test_huge_coordinates_are_refused(content, message, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(gpufis.GpufisError, match=message.replace("+", r"\+")):
        gpufis.load(tmp_path / "a.csv", "data.layout=xyz")


def test_a_size_that_overflows_is_not_taken_from_a_header(tmp_path):
    header = f"# Width: 2 um\n# Height: {'9' * 400} nm\n# Value units: m\n"
    (tmp_path / "a.txt").write_text(header + "1 2 3 4\n4 5 6 8\n7 8 9 1\n")
    assert gpufis.load(tmp_path / "a.txt").attractor.region == ((0, 3), (0, 2))


def test_a_solid_of_denormal_height_draws(tmp_path):
    maps = b"b (3D) {\n.5 0 0 0 .5 0 0 0 .5 0 0 0 .5\n.4 .1 0 0 .4 0 0 0 .4 1 1e-320 1 .5\n}"
    assert mangling.read("maps.ifs", maps, tmp_path).std() > 0
