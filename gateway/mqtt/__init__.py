"""Market data over MQTT."""
