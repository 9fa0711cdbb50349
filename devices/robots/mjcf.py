"""Loads an MJCF model, with its includes and assets read so that a recording carries them."""

import copy
import os
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...engine import ParameterError, Setup
from ...engine.errors import missing_extra

_MOST_FILES = 2000


def import_mujoco() -> Any:
    try:
        import mujoco
    except ImportError as error:
        raise missing_extra("the mujoco robot", "mujoco") from error
    return mujoco


def load_model(setup: Setup, path: Path) -> Any:
    """An MjModel of the caller's own."""
    import_mujoco()
    try:
        return copy.copy(_compiled(tuple(_gather(setup, path).items())))
    except (ValueError, SyntaxError) as error:
        raise ParameterError("model", f"MuJoCo cannot load {path}: {' '.join(str(error).split())}") from error


def _gather(setup: Setup, main: Path) -> dict[Path, bytes]:
    """The model's files, the main one first. One that is not found is left for MuJoCo to report."""
    from defusedxml.ElementTree import fromstring

    files, folders = {main: setup.read("model", main)}, [main.parent]
    documents, named = [main], list[tuple[Path, str]]()

    def fetch(name: str, places: list[Path]) -> list[Path]:
        paths = dict.fromkeys(Path(os.path.normpath(place / name)) for place in places)
        found = [p for p in paths if p not in files and (p.as_posix() in setup.files or p.is_file())]
        files.update({path: setup.read("model", path) for path in found})
        if len(files) > _MOST_FILES:
            raise ValueError(f"it has more than {_MOST_FILES} files")
        return found

    for document in documents:
        for element in fromstring(files[document]).iter():
            for key, value in element.attrib.items():
                if element.tag == "compiler" and key.endswith("dir"):
                    folders += [main.parent / value, document.parent / value]
                elif key == "file" and element.tag in ("include", "model"):
                    documents += fetch(value, [main.parent, document.parent])
                elif key.startswith("file"):
                    named.append((document.parent, value))
    for folder, name in named:
        fetch(name, [*folders, folder])
    return files


@lru_cache(maxsize=4)
def _compiled(files: tuple[tuple[Path, bytes], ...]) -> Any:
    """MuJoCo finds a model's files by rules of its own, so it is given a copy of their folders."""
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, *Path(os.path.normpath(path.absolute())).parts[1:]) for path, _ in files]
        for path, (_, data) in zip(copies, files, strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        try:
            return import_mujoco().MjModel.from_xml_path(str(copies[0]))
        except ValueError as error:
            raise ValueError(str(error).replace(folder, "")) from error
