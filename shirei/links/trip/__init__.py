"""N-1 intertripping (N-1電制)."""
