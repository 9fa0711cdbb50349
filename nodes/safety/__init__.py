"""The guard that stands between a graph and every robot."""
