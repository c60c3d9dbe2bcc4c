"""N-1 intertripping (N-1電制): from a detector's signal, through the relay, to plant controllers."""
