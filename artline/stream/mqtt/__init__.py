"""MQTT: the embedded broker, the subscriber, and the limits on what is taken in."""
