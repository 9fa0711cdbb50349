"""The reference chain on other runtimes. Each script runs alone, in its peer's own environment.

It takes a job file, prints JSON with the seconds per tick and the last row, and imports nothing of ours.
"""
