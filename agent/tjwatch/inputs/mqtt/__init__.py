"""From MQTT messages to frames."""
