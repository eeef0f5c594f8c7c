"""Publish a range over MQTT and take remote requests; docs/mqtt.md describes the topics."""
