"""Limb stiffness from sEMG."""
