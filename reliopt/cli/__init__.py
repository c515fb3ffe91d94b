"""The command line: argument parsing alone."""

from reliopt.cli import risk_commands  # noqa: F401  (It adds its commands to the app.)
from reliopt.cli.commands import app


def main() -> None:
    """Run the ``reliopt`` command."""
    app(prog_name="reliopt")
