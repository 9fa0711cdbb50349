"""The live console. `server` is a process of its own; the rest runs beside the run, never on its tick."""

HISTORY_SECONDS = 2.0
"""For `Run(history=)`: how far a plot may lag, and the least that a new one starts with."""
