"""`python -m shirei`."""

from shirei.cli import main

main()
