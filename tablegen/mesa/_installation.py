"""Find the user's MESA."""

import os
from pathlib import Path

from lookup.base import MtrateError


def mesa_dir() -> Path | None:
    """The folder that $MESA_DIR names, if it is set."""
    value = os.environ.get("MESA_DIR", "").strip()
    return Path(value).absolute() if value else None


def has_main_layout(mesa: Path) -> bool:
    """Whether this MESA builds with plain `make`, as its main branch does after 26.4.1."""
    return (mesa / "make" / "work.mk").is_file()


def built_mesa_dir() -> Path:
    """The folder of a MESA whose EOS library has been compiled."""
    folder = mesa_dir()
    if folder is None:
        raise MtrateError("MESA_DIR is not set: set up the shell as for a MESA run")
    if not (has_main_layout(folder) or (folder / "utils" / "makefile_header").is_file()):
        raise MtrateError(f"MESA_DIR={folder} has no utils/makefile_header: MESA r15140 or later is needed")
    if not any((folder / ("build/eos/lib" if has_main_layout(folder) else "lib")).glob("libeos.*")):
        raise MtrateError(f"MESA_DIR={folder} has no EOS library: run ./install there first")
    return folder
