"""The graph language, its checking and planning, the tick, and the node contract."""
