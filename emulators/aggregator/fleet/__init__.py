"""An aggregator and its sites in different processes, joined by an MQTT broker."""
