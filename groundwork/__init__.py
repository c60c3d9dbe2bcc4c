"""What every package needs: errors, instants, and reading and writing users' files."""
