"""The service that owns the range: configuration, sequencing, recovery, control socket and MQTT."""
