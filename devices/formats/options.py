"""What a person can tell the file readers, where a file does not say."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class ReadOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    rate: float | None = Field(
        default=None, gt=0, allow_inf_nan=False, description="Sample rate in Hz, where the file has none."
    )
    separator: str | None = Field(
        default=None,
        min_length=1,
        description="What separates the cells of a text table: one character, `tab` or `space`.",
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark of a text table.")
    encoding: str | None = Field(default=None, description="The encoding of a text table, such as `cp1251`.")
    header_row: int | None = Field(
        default=None, ge=0, description="The line that holds the channel names, counted from 1; 0 for none."
    )
    time_column: int | str | None = Field(
        default=None, description="The column that holds time: its name, its 0-based index, or `none`."
    )
    time_unit: Literal["s", "ms", "us", "ns", "min"] | None = Field(
        default=None, description="The unit of the time column."
    )
    sheet: str | None = Field(default=None, description="The sheet of an XLSX workbook to read.")
    variable: str | None = Field(default=None, description="The variable of a MAT file to read.")
    synchronize: bool = Field(default=True, description="Apply an XDF file's clock offsets.")
    dejitter: bool = Field(default=True, description="Even out the timestamps of regular XDF streams.")


def option_hint(key: str, value: object) -> str:
    """How to give an option, in a graph and on the command line."""
    flag = f"--rate {value}" if key == "rate" else f"--read {key}={value}"
    return f"`{key}: {value}` in the file node, or `{flag}` on the command line"
