"""Guided sessions: phases, prompts, set-points and markers."""
