"""One graph over many recordings and settings, into one table."""
