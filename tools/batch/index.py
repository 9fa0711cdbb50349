"""The note, in a batch's folder, of the tables that it wrote."""

import contextlib
import json
from pathlib import Path

from ...engine import InputError
from .job import FORMAT_VERSION


def index_of(table: Path) -> Path:
    return table.with_suffix(".jobs") / "batch.json"


def written_tables(table: Path) -> dict[str, str]:
    """Their digests, by name."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        index = json.loads(index_of(table).read_bytes())
        if index["version"] > FORMAT_VERSION:
            raise InputError(
                f"a newer myotick wrote {index_of(table).parent}. Upgrade, or choose another --out."
            )
        return dict(index["tables"])
    return {}


def encode_index(tables: dict[str, str]) -> bytes:
    return json.dumps({"version": FORMAT_VERSION, "tables": tables}).encode()


def is_result(path: Path) -> bool:
    """A batch's table or folder is no recording, so that *.csv means the same on a second run."""
    return path.name in written_tables(path) or (path.suffix == ".jobs" and index_of(path).is_file())
