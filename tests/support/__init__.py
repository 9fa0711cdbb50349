"""What several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("MYOTICK_DATA", ROOT.parent / "shared" / "data"))
MYOTICK = [sys.executable, "-m", "myotick.tools"]


def real_data(relative):
    """The path of a public recording. Skips the test where those are absent."""
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"the public recording {relative} is absent; set MYOTICK_DATA to its folder")
    return path


def myotick_process(*arguments, env=None, **options):
    """Runs the command line in a process of its own. Slower than the `cli` fixture."""
    return subprocess.run(
        [*MYOTICK, *map(str, arguments)],
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        **options,
    )
