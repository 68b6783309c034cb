"""`info`: the report on what a scene shows."""

from __future__ import annotations

import logging

from gpufis._docstrings import with_shared_parameters
from gpufis.analysis.dimension import LogLogFit
from gpufis.analysis.report import FunctionReporter, Report, component_name, system_report
from gpufis.analysis.spectrum import Spectra
from gpufis.attractors.common.base.attractor import Attractor, construction_of
from gpufis.attractors.common.base.interpolant import Function
from gpufis.attractors.ifs.system import System
from gpufis.engine.backend import Backend
from gpufis.engine.selection import select
from gpufis.scene.scene import Scene, as_scene, subject_of
from gpufis.scene.subject import Graph

log = logging.getLogger(__name__)


@with_shared_parameters
def info(scene: Scene | Attractor, *, backend: str = "auto", threads: int | None = None) -> Report:
    """Describe an attractor: its dimension, continuity, range, moments and more.

    Parameters
    ----------
    {scene}
    {backend}

    Returns
    -------
    dict
        What `gpufis info --json` prints; docs/info.md has the keys. The figures are of the
        component that the scene shows, and "by_component" has each one's. A figure is exact
        unless "uncertainty" lists it. None means that it is not known.

    Raises
    ------
    GpufisError
        If the back end is not available.

    Examples
    --------
    >>> import gpufis
    >>> report = gpufis.info(gpufis.load("bouboulis-fig2"))
    >>> report["continuous"], round(report["dimension"]["exact"], 4)
    (True, 2.3319)
    >>> round(gpufis.info(gpufis.Curve([0, 1, 0], scale=0.95))["variance"], 6)
    0.854701
    """
    return report_and_growth(as_scene(scene), select(backend, threads))[0]


def report_and_growth(scene: Scene, backend: Backend) -> tuple[Report, LogLogFit]:
    for key in ("coordinates", "slice"):
        if getattr(scene.look, key):
            log.info("the figures are of the whole attractor, without look.%s.", key)
    if isinstance(built := construction_of(scene.attractor), System):
        return system_report(scene.attractor.kind, built, backend)
    reporter, name, mix = _shown(scene, backend)
    return reporter.report(name, mix)


def spectra_of(scene: Scene, backend: Backend) -> dict[str, Spectra]:
    if isinstance(construction_of(scene.attractor), System):
        return {}
    reporter, _, mix = _shown(scene, backend)
    return reporter.spectra(mix)


def _shown(scene: Scene, backend: Backend) -> tuple[FunctionReporter, str, tuple[float, ...]]:
    """A reporter on the maps that are drawn, and the name and the mix of what is drawn."""
    function, subject, look = construction_of(scene.attractor), subject_of(scene), scene.look
    assert isinstance(function, Function)
    if not isinstance(subject, Graph):
        reporter = FunctionReporter(scene.attractor, function, function.maps, backend)
        return reporter, component_name(0), function.maps.component(0)
    name = component_name(look.component)
    if look.rotation:
        name += f", turned by {look.rotation:g}°"
    if subject.whole is not function.maps:
        name = f"derivative {look.derivative} of {name}"
    if look.depth is not None:
        name += f", at depth {look.depth}"
    return FunctionReporter(scene.attractor, function, subject.unsliced, backend), name, subject.mix
