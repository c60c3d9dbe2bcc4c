"""MQTT through somebody else's broker: the connection, and the feed of the journal."""
