"""All of each link's wiring: its scenario keys, its emulator, its actions and its log lines."""
