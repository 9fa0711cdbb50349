import importlib
import pkgutil

import typer

from .. import studies

command = typer.Typer(
    help="Repeat a paper's experiment: print its table and save its figure.", no_args_is_help=True
)
for found in pkgutil.iter_modules(studies.__path__):
    module = importlib.import_module(f"{studies.__name__}.{found.name}")
    if hasattr(module, "command"):
        command.command(found.name.replace("_", "-"))(module.command)
