"""The options of every command that reads a data file."""

from typing import Annotated

import typer
from pydantic import ValidationError

from ..devices.formats.options import ReadOptions
from ..engine.errors import InputError, suggest

RateOption = Annotated[
    float | None, typer.Option("--rate", metavar="HZ", help="Sample rate, for a file that has none.")
]
ReadOption = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help=f"How to read the file; may repeat. Keys: {', '.join(ReadOptions.model_fields)}.",
    ),
]


def read_options(rate: float | None = None, read: list[str] | None = None) -> ReadOptions:
    """Turns `--rate` and `--read` into options. `model_dump(exclude_unset=True)` gives those given."""
    given: dict[str, object] = {} if rate is None else {"rate": rate}
    for setting in read or []:
        key, equals, value = setting.partition("=")
        key = key.strip().replace("-", "_")
        if not equals:
            raise InputError(f"--read {setting}: write KEY=VALUE, such as --read time_unit=ms.")
        if key not in ReadOptions.model_fields:
            raise InputError(f"--read {setting}: unknown key. {suggest(key, ReadOptions.model_fields)}")
        if key in given:
            raise InputError(f"--read {setting}: {key} is given twice.")
        given[key] = value
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0])
        flag = f"--rate {rate:g}" if key == "rate" and rate is not None else f"--read {key}={given[key]}"
        raise InputError(f"{flag}: {first['msg'].removeprefix('Value error, ')}.") from None
