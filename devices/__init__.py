"""All that touches the world: LSL, files, the recorder, MQTT and robots."""
