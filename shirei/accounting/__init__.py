"""From a journal to meter logs and contracts: which order counts, and which reading is trusted."""
