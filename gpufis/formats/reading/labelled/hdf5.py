"""The variables of an HDF5 or NetCDF-4 file, through h5py."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gpufis._errors import InputError, shown
from gpufis.formats.reading.labelled.variables import Variable, Variables

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MOST_VARIABLES = 4096
_ONLY_A_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
_STRUCTURAL = "DIMENSION_LIST", "REFERENCE_LIST"


def is_hdf5(path: Path) -> bool:
    """Whether the HDF5 signature is at the start, or after a user block of 512 x 2^k bytes."""
    size = path.stat().st_size
    with path.open("rb") as file:
        for offset in (0, *(2**power for power in range(9, size.bit_length()))):
            file.seek(offset)
            if file.read(len(SIGNATURE)) == SIGNATURE:
                return True
    return False


@contextmanager
def hdf5_variables(path: Path) -> Iterator[Variables]:
    """Refuses a file that refers to any other file, before any of its data is read."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        datasets = _datasets(file)
        yield {
            name: _variable(name, dataset)
            for name, dataset in datasets.items()
            if not _is_only_a_dimension(dataset)
        }


def refuse_other_files(path: Path) -> None:
    """Refuses an HDF5 file that points to other files, before another library reads it."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        _datasets(file)


def _datasets(file: Any) -> dict[str, Any]:
    import h5py

    links: dict[str, Any] = {}

    def note(name: str, link: Any) -> bool | None:
        links[name] = link
        return True if len(links) > MOST_VARIABLES else None  # returning True ends the visit

    if file.visititems_links(note):
        raise InputError(f"has over {MOST_VARIABLES:,} parts. Save the heights by themselves.")
    for name, link in links.items():
        if isinstance(link, h5py.ExternalLink):
            raise _refusal(name, "is a link to")
    held = {name: file[name] for name, link in links.items() if isinstance(link, h5py.HardLink)}
    datasets = {name: one for name, one in held.items() if isinstance(one, h5py.Dataset)}
    for name, dataset in datasets.items():
        if dataset.is_virtual:
            raise _refusal(name, "is a virtual dataset, which may name")
        if dataset.external:
            raise _refusal(name, "keeps its values in")
    return datasets


def _refusal(name: str, relation: str) -> InputError:
    return InputError(
        f"its part {shown(name)} {relation} another file, which gpufis does not open. Save the "
        "values in the file itself, with h5repack or nccopy."
    )


def _is_only_a_dimension(dataset: Any) -> bool:
    name = dataset.attrs.get("NAME")
    return isinstance(name, bytes) and name.startswith(_ONLY_A_DIMENSION)


def _variable(name: str, dataset: Any) -> Variable:
    attributes = {}
    for key in dataset.attrs:
        with suppress(OSError, TypeError):  # a type that h5py does not read
            attributes[key] = None if key in _STRUCTURAL else dataset.attrs[key]
    shape = dataset.shape or ()
    dimensions = tuple(_dimension(name, dataset, axis) for axis in range(len(shape)))
    return Variable(name, dimensions, shape, dataset.dtype, attributes, dataset.__getitem__)


def _dimension(name: str, dataset: Any, axis: int) -> str:
    """An axis's name: that of its dimension scale, or else its label, or else its number."""
    if dataset.is_scale and dataset.ndim == 1:
        return name
    dimension = dataset.dims[axis]
    if len(dimension):
        return str(dimension[0].name).lstrip("/")
    return str(dimension.label or f"dim_{axis}")
