"""Cases that judge an N-1 plant controller."""
