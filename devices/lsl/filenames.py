"""LabRecorder's file-name templates."""

import re
from collections.abc import Mapping
from pathlib import Path

from ...engine.errors import InputError

_PLACEHOLDERS = {"p": "participant", "s": "session", "b": "task", "a": "acquisition", "m": "modality"}
_MOST_RUNS = 999


def bids_template(root: str, acquisition: bool) -> str:
    name = f"sub-%p_ses-%s_task-%b{'_acq-%a' * acquisition}_run-%r_%m.xdf"
    return str(Path(root.replace("%", "%%"), "sub-%p", "ses-%s", "%m", name))


def fill_template(template: str, values: Mapping[str, str | None], run: int | None = None) -> Path:
    """Without `run`, %r and %n take the number after the highest that has a file."""

    def filled(number: int) -> Path:
        return Path(re.sub(r"%([psbamrn%])", lambda found: _value(found[1], values, number), template))

    used = set(re.findall(r"%([psbamrn%])", template))
    unused = [
        (key, letter) for letter, key in _PLACEHOLDERS.items() if values.get(key) and letter not in used
    ]
    if run is not None and not used & {"r", "n"}:
        unused.append(("run", "r"))
    for key, letter in unused:
        raise InputError(
            f"--{key} has no effect, since {template} has no %{letter}. Add that, or use --bids."
        )
    if run is None and used & {"r", "n"}:
        run = next((number for number in range(_MOST_RUNS, 0, -1) if filled(number).exists()), 0) + 1
    return filled(run or 0)


def _value(letter: str, values: Mapping[str, str | None], run: int) -> str:
    if letter not in _PLACEHOLDERS:
        return "%" if letter == "%" else f"{run:03d}"
    key = _PLACEHOLDERS[letter]
    if not (value := values.get(key) or ("emg" if key == "modality" else None)):
        raise InputError(f"the file's name holds %{letter}, so give --{key}. A plain % is written %%.")
    if re.search(r'[\x00-\x1f/\\:*?"<>|]', value) or not value.strip(". "):
        raise InputError(
            f"--{key} {value!r} cannot be part of a file's name. Use letters, digits and hyphens."
        )
    return value
