"""The graph language: from YAML text to a `Graph`."""
