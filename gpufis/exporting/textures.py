"""The picture that a mesh carries: the look's colours and its drape."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.exporting.layers.layer import Layer
from gpufis.exporting.sampling import Sampling
from gpufis.exporting.tasks import Runner
from gpufis.rendering.materials.drape import read_drape

_FEWEST_TEXELS, _MOST_TEXELS = 256, 4096  # limits on the texture's longer side


def texture_of(sampling: Sampling, runner: Runner) -> NDArray[np.uint8]:
    """A mesh's texture, as RGB rows from the top. Its edges lie on the sampling's outer points.

    It is as fine as the lattice or the drape, whichever is finer.
    """
    ends = [(float(line[0]), float(line[-1])) for line in sampling.lines]
    wanted = np.maximum([axis.count - 1 for axis in sampling.axes], _drape_texels(sampling))
    longest = min(max(wanted.max(), _FEWEST_TEXELS), _MOST_TEXELS)
    counts = [max(round(count * longest / wanted.max()), 2) for count in wanted]
    halves = [(high - low) / count / 2 for (low, high), count in zip(ends, counts, strict=True)]
    centres = tuple(
        (low + half, high - half) for (low, high), half in zip(ends, halves, strict=True)
    )
    texels = Sampling(sampling.scene, tuple(map(LatticeAxis.spanning, counts)), window=centres)
    return np.concatenate(list(Layer.of(texels, "color").bands(runner, "Texture")))[..., :3]


def _drape_texels(sampling: Sampling) -> list[float]:
    """How many of the drape's pixels the sampling spans, along x and y."""
    if not sampling.scene.look.drape:
        return [0, 0]
    picture, to_shares = read_drape(sampling.graph)
    to_pixels = to_shares[:, :2] * np.array(picture.pixels.shape[1::-1])[:, None]
    return [math.hypot(*to_pixels[:, k]) * np.ptp(line) for k, line in enumerate(sampling.lines)]
