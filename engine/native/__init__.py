"""Compiling kernels and walking them on the tick. Node authors need none of this."""
