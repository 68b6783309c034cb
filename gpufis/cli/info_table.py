"""The table that `gpufis info` prints."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from operator import getitem
from typing import Any

from gpufis._arrays import size
from gpufis.analysis.report import Report
from gpufis.cli.listing import labelled
from gpufis.formats.dates import shown_date
from gpufis.formats.units import DATE

Rows = Iterator[tuple[str, str]]


def table(report: Report, units: tuple[str, ...]) -> Iterator[str]:
    """The lines for the whole and what the scene shows, and then for each other component."""
    others = dict(report["by_component"] or {})
    others.pop(report["shows"], None)
    yield from labelled(_of_the_whole(report, units))
    if report["shows"] is None:
        yield from labelled(_of_dimension(report))
    else:
        if others or report["shows"] != "height":
            yield f"\n{report['shows'].capitalize()}, which the scene shows"
        yield from labelled(_of_component(report, report))
    for name, figures in others.items():
        yield f"\n{name.capitalize()}"
        yield from labelled(_of_component(figures | {"checks": None}, report))
    yield "\nA figure with ± is an estimate. The others come from the data or the maps' equations."


def _of_the_whole(report: Report, units: tuple[str, ...]) -> Rows:
    function, checks = report["shape"] is not None, report["checks"] or {}
    parts = f"{report['components']} component(s)" if function else f"in {report['components']}D"
    yield "Kind", f"{report['kind']}, {report['maps']:,} maps, {parts}"
    spans = [f"[{low:.9g}, {high:.9g}]" for low, high in report["region"]]
    if units[:1] == (DATE,):
        spans[0] = " to ".join(map(shown_date, report["region"][0]))
    yield "Region", " x ".join(spans) + _uncertainty(report, "region")
    yield "Interpolates", _interpolation(checks) if checks else ""
    where = _in_cell(checks.get("contraction_cell")) if function else " on average"
    yield "Contraction", _figure(report, "contraction") + where


def _of_component(figures: Report, whole: Report) -> Rows:
    if figures["data"]["mean"] is not None:
        missing = f", missing {count}" if (count := figures["data"]["missing"]) else ""
        data = _figures(figures, "data.min", "data.max", "data.mean")
        yield "Data", f"{size(whole['shape'])} points; {data}{missing}"
    yield "  RMS", _figures(figures, "at_spacing.slope", "at_spacing.curvature")
    yield from _of_dimension(figures)
    if figures["continuous"]:
        yield "Continuous", f"yes, and of class C{figures['smoothness']}"
    else:
        place = ", ".join(f"{value:.9g}" for value in figures["seam_at"])
        where = f"at ({place}){_in_cell((figures['checks'] or {}).get('seam_cell'))}"
        seam = _figure(figures, "seam", ".4g")
        yield "Continuous", f"no: the largest seam found is {seam}, {where}"
    yield "Heights", _figures(figures, "range.min", "range.max", "mean")
    yield "Integral", _figure(figures, "integral", ".9g")
    for title, key in (("Chand-Kapoor", "roughness"), ("Texture", "texture")):
        yield title, _figures(figures, *(f"{key}.{name}" for name in figures[key]))


def _of_dimension(figures: Report) -> Rows:
    dimension = figures["dimension"]
    if dimension["exact"] is None:
        yield "Dimension", f"between {dimension['lower']:.7g} and {dimension['upper']:.7g}"
    else:
        yield "Dimension", f"{dimension['exact']:.7g} exactly"
    yield "  from", dimension["theorem"]
    for name in ("similarity", "affinity"):
        if value := _figure(figures, f"dimension.{name}", ".7g"):
            yield f"  {name}", f"{value}, which is the dimension under {dimension['condition']}"
    yield "  measured", _figure(figures, "dimension.measured", ".4f")


def _interpolation(checks: Report) -> str:
    miss = f"{checks['miss']:.4g}{_in_cell(checks['miss_cell'])}"
    if not checks["corrected"]:
        met = "there is no data, and the maps agree at every knot"
        return met if checks["interpolates"] else f"no: the maps disagree at a knot by {miss}"
    if checks["miss_cell"] is None:
        return "yes, and the maps need no q"
    return f"yes, with q added; without it the maps miss the data by {miss}"


def _in_cell(index: list[int] | None) -> str:
    return "" if index is None else ", in cell " + "".join(f"[{at}]" for at in index)


def _figures(report: Report, *paths: str) -> str:
    """The figures at these paths, each labelled with its path's last name."""
    texts = {path.rpartition(".")[2]: _figure(report, path) for path in paths}
    return ", ".join(f"{name} {text}" for name, text in texts.items() if text)


def _figure(report: Report, path: str, form: str = ".6g") -> str:
    value: Any = reduce(getitem, path.split("."), report)
    return "" if value is None else f"{value:{form}}{_uncertainty(report, path)}"


def _uncertainty(report: Report, path: str) -> str:
    uncertainty = report["uncertainty"].get(path)
    return "" if uncertainty is None else f" ± {uncertainty:.1g}"
