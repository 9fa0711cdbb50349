"""Choosing, joining, delaying and resampling edges."""
