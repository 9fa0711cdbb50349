"""Controllers, trajectories and the geometry they need."""
