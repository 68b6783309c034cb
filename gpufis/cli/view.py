"""gpufis view"""

from __future__ import annotations

from gpufis.cli import options
from gpufis.io.sources import open_source
from gpufis.viewer import view


def command(
    source: options.Source = "highlands",
    size: options.Size = "1280x720",
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
) -> None:
    """Show the surface live in a window.

    Drag or use the arrow keys to orbit, scroll or press + and - to zoom, R to reset, Escape to
    close.

    Example: gpufis view chand-kapoor-fig3-mirror
    """
    scene, _ = open_source(source, overrides or ())
    view(scene, options.parse_size(size), backend=backend, threads=threads)
