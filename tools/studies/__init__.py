"""Each module or package here that has a typer function `command` is `myotick study NAME`.

A study takes `PlotOption` and `JsonOption`, and ends with `publish`; see `findings.py`.
"""
