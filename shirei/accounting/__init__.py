"""What is computed from a journal: meter logs, contracts and statements."""
