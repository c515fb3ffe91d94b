"""The command line: argument parsing alone."""

from reliopt.cli.commands import app


def main() -> None:
    """Run the ``reliopt`` command."""
    app(prog_name="reliopt")
