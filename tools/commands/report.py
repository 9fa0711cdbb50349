from pathlib import Path
from typing import Annotated

import typer

from ...devices.formats.output import whole_or_nothing, write_failure
from ...engine import InputError, RunError
from ..fitting.printing import showing_progress
from ..graph_options import OverwriteOption, PluginOption, load_plugins
from ..listing import counted, printable
from ..read_options import RateOption, ReadOption, read_options

_FINDINGS_SHOWN = 10


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, in any format myotick reads.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "--output",
            "-o",
            metavar="PAGE.html",
            help="By default FILE's name, in the current folder.",
        ),
    ] = None,
    overwrite: OverwriteOption = False,
    plugins: PluginOption = None,
    rate: RateOption = None,
    read: ReadOption = None,
) -> None:
    """Write one HTML page about a recording: its signals, their quality, and what happened in the run."""
    from ..report import render_report

    out = out or Path(f"{file.stem}.html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: end the page's name in .html.")
    load_plugins(plugins)
    with whole_or_nothing(out, source=file, overwrite=overwrite) as draft, showing_progress() as progress:
        page, findings = render_report(file, read_options(rate, read), progress)
        try:
            draft.write_text(page, encoding="utf-8")
        except OSError as error:
            raise RunError(write_failure(out, error)) from None
    for finding in findings[:_FINDINGS_SHOWN]:
        print(f"! {printable(finding)}")
    print(f"{counted(len(findings), 'finding')}. Wrote {printable(str(out))}")
