"""`myotick repair`."""

from pathlib import Path
from typing import Annotated

import typer

from ...devices.formats.output import whole_or_nothing
from ...devices.formats.xdf.copying import copy_xdf
from ...engine.errors import InputError
from ..listing import counted, printable


def command(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A cut or damaged XDF file. It is only read.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The XDF file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace OUT if it exists.")] = False,
) -> None:
    """Rescue a damaged XDF recording into a file that any reader opens, and say what was lost."""
    if target.suffix.lower() != ".xdf":
        raise InputError(f"{target}: repair writes XDF, so end the name in .xdf. For others, use convert.")
    with whole_or_nothing(target, source=source, overwrite=overwrite) as draft:
        copied, losses = copy_xdf(source, draft)
        if not copied:
            raise InputError(printable(f"nothing in {source} can be rescued: {'; '.join(losses)}."))
    print("Found:" if losses else "Found no damage; nothing was lost.")
    for loss in losses:
        print(f"  {printable(loss)}")
    print(f"Wrote {target}:")
    for header, count in copied:
        if not header.is_journal:
            print(f"  {printable(header.name)}: {counted(count, 'sample')}")
    if any(header.is_journal for header, _ in copied):
        print("  and the journal that `myotick replay` needs")
