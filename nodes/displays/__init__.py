"""What the console shows the participant. Each node passes its input on unchanged."""
