"""Opens small files written on the spot."""

import pytest

from myotick.devices.formats.options import ReadOptions
from myotick.devices.formats.reading import open_file
from myotick.engine.errors import InputError


def read(folder, content, name="trial.csv", **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_file(path, ReadOptions(**options))


def refusal(folder, content, name="trial.csv", **options):
    with pytest.raises(InputError) as caught:
        read(folder, content, name, **options)
    return str(caught.value)


def summary(stream):
    """Rate, channels, units, times and values, as plain lists with None for NaN."""
    header, block = stream.header, stream.read()
    values = [[None if value != value else value for value in row] for row in block.values.tolist()]
    return header.rate, list(header.channels), list(header.units), block.times.tolist(), values
