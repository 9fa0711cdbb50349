"""The energy that a limb absorbs: measuring it, estimating it from sEMG, and spending it."""
