"""Installs each peer from PyPI into an environment of its own, once, and runs its script there."""

import json
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any

from ....engine import RunError
from ....engine.native.cache import cache_folder

REQUIREMENTS = {
    "ezmsg": ("ezmsg==3.9.0", "ezmsg-sigproc==3.6.0"),
    "timeflux": ("timeflux==0.17.2", "timeflux-dsp==0.3.4"),
}


def run_peer(name: str, job: Path, merged: bool) -> dict[str, Any]:
    script = Path(__file__).with_name(f"on_{name}.py")
    output = _call(
        [str(_python_of(name)), "-I", str(script), str(job), "merged" if merged else "plain"], job.parent
    )
    return json.loads(output.splitlines()[-1])


def _python_of(name: str) -> Path:
    folder = cache_folder().absolute() / "peers" / "_".join(REQUIREMENTS[name]).replace("==", "-")
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not (folder / "ready").exists():
        print(f"Installing {' and '.join(REQUIREMENTS[name])} into {folder}, once.", file=sys.stderr)
        try:
            venv.create(folder, clear=True, with_pip=True)
        except subprocess.CalledProcessError as error:
            raise RunError("this Python cannot make an environment with pip") from error
        _call([str(python), "-I", "-m", "pip", "install", "--quiet", *REQUIREMENTS[name]], folder)
        (folder / "ready").touch()
    return python


def _call(command: list[str], folder: Path) -> str:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900, check=False)
    except subprocess.TimeoutExpired as error:
        raise RunError("it did not finish in 15 minutes") from error
    if done.returncode:
        raise RunError((done.stderr.strip().splitlines() or ["it failed"])[-1])
    return done.stdout
