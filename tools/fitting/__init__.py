"""Fits a graph's trainable nodes to recordings."""

from .fitter import fit
from .results import Fit, NodeFit
from .storing import load_model, save_sklearn
from .takes import Take

__all__ = ["Fit", "NodeFit", "Take", "fit", "load_model", "save_sklearn"]
