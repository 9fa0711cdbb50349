"""Compares the ways to calibrate a `regress` node, all on the same split."""
