"""The command line.

A command's module imports NumPy and all that follows only once the command runs, so that help
and a wrong command line answer at once.
"""

import warnings
from typing import Any

import click

from sdude import __version__
from sdude.cli import terminal
from sdude.cli.compare import compare
from sdude.cli.corrupt import corrupt
from sdude.cli.denoise import denoise
from sdude.cli.inspect import inspect
from sdude.cli.sweep import sweep
from sdude.errors import SdudeError, SdudeWarning
from sdude.files.faults import reason


class _Commands(click.Group):
    """Turns whatever a user can cause into a message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), terminal.orderly_termination():
                # The same texts come back with each result, where the page is known.
                warnings.simplefilter("ignore", SdudeWarning)
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Click ends quietly.
        except (SdudeError, OSError, MemoryError) as error:
            terminal.note(f"error: {reason(error)}")
            ctx.exit(1)
        except KeyboardInterrupt:
            terminal.note("interrupted; files that were not finished have not been written")
            ctx.exit(130)


@click.group(
    cls=_Commands,
    commands=[denoise, inspect, corrupt, compare, sweep],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="sdude %(version)s")
def main() -> None:
    """Remove noise from 1-bit scans, label maps and other discrete data.

    \b
    With no settings, the noise is estimated and the method chosen:
      sdude denoise scan.tif -o clean.tif
    """
