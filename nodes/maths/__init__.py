"""Arithmetic on rows."""
