"""MQTT: the gateway's link to its broker, and the parts of it that the office shares."""
