"""Signals made from nothing but time and a seed."""
