"""``python -m reliopt``."""

from reliopt.cli import main

main()
