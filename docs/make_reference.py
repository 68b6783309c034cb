"""Rewrites scenes.md's tables of keys, and api.md, from the declarations and docstrings."""

from __future__ import annotations

import inspect
import json
import re
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import gpufis
from gpufis import Camera, Keyframe, Look
from gpufis.formats.dataset import Hints
from gpufis.scene.loading import KINDS

PAGE = Path(__file__).with_name("scenes.md")
API_PAGE = PAGE.with_name("api.md")
API_OPENING = """# Python API

This page is made from the docstrings, which `help` shows too. For a short tour, see
[Commands and Python](commands.md#python). Every attractor has `chaos_points` and `coefficients`.
All but `IFS` are functions, and have the other members that are listed under `Grid`.
"""
WITH_MEMBERS = "Fit", "Grid", "Scene"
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


def api_page() -> str:
    entries = [API_OPENING]
    for name in gpufis.__all__:
        thing = getattr(gpufis, name)
        entries.append(_entry("##", name, thing))
        for member in public_members(thing) if name in WITH_MEMBERS else ():
            entries.append(_entry("###", f"{name}.{member}", getattr(thing, member)))
    return "\n".join(entries)


def public_members(kind: type) -> list[str]:
    """The names of a class's public methods and properties."""
    members = inspect.getmembers(kind, lambda one: hasattr(one, "__get__"))
    return [name for name, _ in members if name == "__call__" or not name.startswith("_")]


def _entry(level: str, name: str, thing: Any) -> str:
    summary, *sections = re.split(r"^(\w+)\n-+\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    blocks = [f"{level} `{name}`"]
    if inspect.isfunction(thing):
        blocks.append(f"`{name}{_signature(thing)}`")
    blocks.append(summary.strip())
    for heading, text in zip(sections[::2], sections[1::2], strict=True):
        if heading == "Examples":
            blocks.append(f"```pycon\n{text.strip()}\n```")
        elif heading == "Parameters" and thing in TABLES.values():
            blocks.append("Its parameters are [the keys of a scene file](scenes.md).")
        else:
            blocks += [f"**{heading}**", _as_list(text)]
    return "\n\n".join(blocks) + "\n"


def _signature(function: Any) -> inspect.Signature:
    """The function's signature, without `self` or annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return inspect.Signature(bare)


def _as_list(section: str) -> str:
    """Markdown for a NumPy-style section, in which each term is followed by indented text."""
    items = []
    for term, text in re.findall(r"^(\S.*)\n((?: +.*\n?)+)", section, re.MULTILINE):
        name, _, kind = term.partition(" : ")
        label = f"`{name}` ({kind})" if kind else f"`{name}`"
        items.append(f"- {label}: {' '.join(text.split())}")
    return "\n".join(items)


if __name__ == "__main__":
    API_PAGE.write_text(api_page(), encoding="utf-8")
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
