"""Lab Streaming Layer: finding, reading, publishing, recording and playing streams."""
