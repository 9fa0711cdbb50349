"""Nodes that are fitted to recordings, and the files that hold what they learn."""
