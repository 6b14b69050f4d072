"""Every gateway's switches, as InfluxDB knows them."""
