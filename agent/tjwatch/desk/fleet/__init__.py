"""The switches of every gateway from InfluxDB, or of one from its state."""
