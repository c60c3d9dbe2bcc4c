"""The dedicated line (専用線オンライン)."""
