"""Long-term models: a library of earlier sessions, and its recalibration for a new one."""
