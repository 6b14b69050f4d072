"""InfluxDB 1.x, 2 and 3. docs/influxdb.md describes the measurements."""
