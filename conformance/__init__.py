"""Cases that judge a device, and the runner that gives verdicts."""
