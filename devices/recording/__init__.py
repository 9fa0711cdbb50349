"""Recordings: XDF files that hold all it takes to run a graph again to the same bits."""
