"""Convolutional networks. PyTorch trains them; a kernel runs them, and needs no PyTorch."""
