"""Robots, simulated and real. This file imports nothing, since driver processes load it too."""
