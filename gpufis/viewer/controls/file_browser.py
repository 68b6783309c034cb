"""Choosing a file by walking through folders."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_MOST_ENTRIES = 5000


@dataclass(frozen=True)
class Entry:
    name: str
    is_folder: bool

    @property
    def label(self) -> str:
        """The displayed name, with ? for each byte that is not UTF-8."""
        return self.name.encode(errors="replace").decode() + "/" * self.is_folder


class FileBrowser:
    def __init__(self, path: Path, suffixes: tuple[str, ...] = ()) -> None:
        """Starts in the path's folder, with its file name. `suffixes` filters the files listed."""
        self.name, self._suffixes = path.name, suffixes
        self.folder, self.entries = Path.cwd(), list[Entry]()
        self.note = ""
        """A message on why the list is empty or truncated."""
        self.enter(path.parent if os.path.isdir(path.parent) else self.folder)  # noqa: PTH112

    @property
    def path(self) -> Path:
        """The chosen file. A typed name may be an absolute path."""
        return self.folder / os.path.expanduser(self.name.strip(' "'))  # noqa: PTH111

    def enter(self, folder: Path) -> None:
        """Lists a folder, subfolders first. If it cannot be read, the browser stays where it is."""
        try:
            with os.scandir(folder) as found:
                entries = [_entry(one) for one in found if not one.name.startswith(".")]
        except OSError as error:
            self.note = f"That folder cannot be read: {error.strerror}."
            return
        entries = [one for one in entries if one.is_folder or self._is_wanted(one.name)]
        entries.sort(key=lambda one: (not one.is_folder, one.name.casefold()))
        self.folder, self.entries = Path(os.path.abspath(folder)), entries[:_MOST_ENTRIES]  # noqa: PTH100
        self.note = f"Only the first {_MOST_ENTRIES:,} are listed." * (len(entries) > _MOST_ENTRIES)

    def places(self) -> dict[str, Path]:
        """Returns the shortcut folders, by their buttons' labels."""
        places = {"Up": self.folder.parent, "Working folder": Path.cwd()}
        with suppress(RuntimeError):
            places["Home"] = Path.home()
        drives = (Path(f"{letter}:/") for letter in "CDEFGHIJKLMNOPQRSTUVWXYZ" * (os.name == "nt"))
        return places | {drive.drive: drive for drive in drives if drive.exists()}

    def _is_wanted(self, name: str) -> bool:
        return not self._suffixes or name.lower().endswith(self._suffixes)


def _entry(found: os.DirEntry[str]) -> Entry:
    with suppress(OSError):
        return Entry(found.name, found.is_dir())
    return Entry(found.name, False)
