"""GIFs, written through imageio."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gpufis._errors import BackendError
from gpufis.formats.files import replacing

# Most pixels in a GIF with one palette: ffmpeg holds every frame while it chooses it.
_ONE_PALETTE = 2**27
_TRAILER = b"\0;"


def write_gif(
    path: Path, frames: Iterable[NDArray[Any]], size: tuple[int, int], count: int, fps: float
) -> None:
    """Writes a GIF with ffmpeg's palette, and an ordered dither that stays still between frames."""
    import imageio.v3 as iio

    if size[0] * size[1] * count > _ONE_PALETTE:
        palette = "palettegen=stats_mode=single[p];[b][p]paletteuse=new=1"
    else:
        palette = "palettegen[p];[b][p]paletteuse=new=0"
    filters = f"split[a][b];[a]{palette}:dither=bayer:bayer_scale=4"
    with replacing(path) as partial:
        # The plugin takes only the extensions of video, and -f then chooses the format.
        plugin: Any = iio.imopen(partial, "w", plugin="FFMPEG", extension=".mp4")  # type: ignore[call-overload]
        writer = plugin.legacy_get_writer(
            fps=fps,
            codec="gif",
            pixelformat="pal8",
            quality=None,
            macro_block_size=1,
            ffmpeg_log_level="quiet",
            output_params=["-vf", filters, "-loop", "0", "-f", "gif"],
        )
        with closing(writer):
            for frame in frames:
                writer.append_data(frame)
        if not _is_whole(partial, count):
            raise BackendError(f"{path}: ffmpeg could not write all of it. Is the disk full?")


def _is_whole(path: Path, count: int) -> bool:
    """Whether the GIF is complete. imageio does not report ffmpeg's exit status."""
    from PIL import GifImagePlugin

    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(_TRAILER), 0))
        if file.read() != _TRAILER:
            return False
    with GifImagePlugin.GifImageFile(path) as image:
        return image.n_frames == count
