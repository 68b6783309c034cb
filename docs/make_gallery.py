"""Draws every bundled scene, and writes gallery.md."""

from __future__ import annotations

import logging
from pathlib import Path

from PIL import Image

import gpufis
from gpufis.scene.sources import PAPERS, bundled

DOCS = Path(__file__).parent
OPENING = """# Gallery

`gpufis view NAME` opens a scene, and `gpufis scenes NAME` copies it out to edit.
`docs/make_gallery.py` makes this page.
"""


def save(scene: gpufis.Scene, size: tuple[int, int], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(gpufis.render(scene, size, 16)).save(path, quality=86, subsampling=0)


def main() -> None:
    logging.disable(logging.WARNING)  # that the papers' surfaces have seams
    save(gpufis.load("fjord"), (1600, 900), DOCS / "pictures" / "fjord.jpg")
    save(gpufis.load("dusk"), (1280, 720), DOCS / "pictures" / "dusk.jpg")
    gpufis.animate(
        gpufis.load("dive"), DOCS / "pictures" / "dive.gif", (256, 144), 16, frames=80, fps=12.5
    )
    sections: dict[str, list[str]] = {name: [] for name in ("Our own", *PAPERS.values())}
    for name in bundled():
        scene, picture = gpufis.load(name), f"pictures/gallery/{name}.jpg"
        save(scene, (480, 300), DOCS / picture)
        heading = next((PAPERS[start] for start in PAPERS if name.startswith(start)), "Our own")
        sections[heading].append(f"![]({picture})<br>`{name}`<br>{scene.title}")
    lines = [OPENING]
    for heading, cells in sections.items():
        rows = [f"| {' | '.join(cells[i : i + 3])} |" for i in range(0, len(cells), 3)]
        lines += [f"## {heading}\n", "| | | |\n| --- | --- | --- |", *rows, ""]
    (DOCS / "gallery.md").write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
