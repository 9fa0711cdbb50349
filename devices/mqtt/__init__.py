"""MQTT: rows and markers in and out, and parameter changes."""
