"""Muscle networks: coherence between sensors, and measures of the network that it forms."""
