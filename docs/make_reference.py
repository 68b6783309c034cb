"""Rewrites the tables of keys in scenes.md from the settings' declarations."""

from __future__ import annotations

import json
import re
from dataclasses import MISSING, fields
from pathlib import Path

from gpufis import Camera, Keyframe, Look
from gpufis.formats.dataset import Hints
from gpufis.scene.loading import KINDS

PAGE = Path(__file__).with_name("scenes.md")
TABLES = {**KINDS, "camera": Camera, "look": Look, "data": Hints, "keyframe": Keyframe}


def table(settings: type) -> str:
    rows = ["| Key | Default | Meaning |", "| --- | --- | --- |"]
    for declared in fields(settings):
        default = "required" if declared.default is MISSING else ""
        if declared.default not in (MISSING, None):
            default = f"`{json.dumps(declared.default).removesuffix('.0')}`"
        rows.append(f"| `{declared.name}` | {default} | {declared.metadata['doc']} |")
    return "\n".join(rows)


def updated(page: str) -> str:
    """Each table follows a comment that names it."""
    marked = re.compile(r"^(<!-- keys: (\S+) -->\n)(\|.*\n)*", re.MULTILINE)
    return marked.sub(lambda found: f"{found[1]}{table(TABLES[found[2]])}\n", page)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
