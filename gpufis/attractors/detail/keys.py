"""The keys that a grid and a curve share for it."""

from __future__ import annotations

from typing import Any

from gpufis._errors import InputError
from gpufis._settings import number, setting


def detail_key() -> Any:
    doc = "Adds detail below the data's spacing. At 1 it is as rough as the data implies."
    return setting(doc, number(0, 1000), None, group="S")


def hurst_key() -> Any:
    doc = "The detail's Hurst exponent: lower is rougher. By default it comes from the data."
    return setting(doc, number(0.05, 3), None)


def seed_key() -> Any:
    doc = "Each gives other detail through the same points. By default 0."
    return setting(doc, number(0, 2**32 - 1, whole=True), None)


def check_beside_detail(attractor: Any, *keys: str) -> None:
    """These describe maps, and detail has its own."""
    for key in keys if attractor.detail is not None else ():
        if getattr(attractor, key) is not None:
            raise InputError(
                f"{key}: cannot be set with detail. Set scale or dimension in place of detail."
            )
