"""The balancing market (需給調整市場): its dated rules, its awards, and what a resource must hold ready."""
