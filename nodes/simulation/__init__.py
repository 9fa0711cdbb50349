"""Simulated robots and a simulated person, to rehearse an experiment with no hardware."""
