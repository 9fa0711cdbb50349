"""Node types that only compute, a subfolder per subject."""
