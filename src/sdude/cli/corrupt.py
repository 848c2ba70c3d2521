"""sdude corrupt"""

from pathlib import Path
from typing import Any

import click

from sdude.cli import options, terminal
from sdude.cli.options import FILE
from sdude.files import STREAM
from sdude.files.faults import naming


@click.command(cls=terminal.Command, short_help="Add noise to a clean file, for an experiment.")
@click.argument("path", metavar="INPUT", type=FILE)
@click.option(
    "-o", "--output", type=FILE, metavar="OUTPUT", required=True, help="A file, or - for stdout."
)
@options.noise
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Make the noise repeatable.")
@options.reading
@options.overwrite
def corrupt(path: Path, output: Path, seed: int | None, overwrite: bool, **flags: Any) -> None:
    """Add independent noise to every page of INPUT.

    With --noise, a pixel that is hit takes one of the page's other values, each equally likely.
    """
    options.check_shared(flags, needs_noise=True)

    import numpy as np

    import sdude
    from sdude.files import jobs
    from sdude.files.channels import channel_for, load_noise
    from sdude.files.inputs import opened, value_counts
    from sdude.files.outputs import writing
    from sdude.files.records import portion
    from sdude.formats import Page
    from sdude.formats.catalogue import suffix_of
    from sdude.report.pictures import differs

    terminal.check_stdout(output)
    jobs.check_clashes([jobs.Job(path, output)], {"channel": flags["channel"]}, {})
    noise = load_noise(flags["channel"] or flags["noise"], terminal.warn)
    random = np.random.default_rng(seed)  # One stream, so that no two pages get the same noise.
    changed = pixels = 0

    def add_noise(page: Page) -> np.ndarray:
        nonlocal changed, pixels
        present = value_counts(page, flags["nodata"])
        pixels += sum(present.values())
        if not noise or not present:
            return page.values
        if isinstance(noise, float) and len(page.possible or present) < 2:
            terminal.warn(
                f"{', '.join(filter(None, [str(path), page.name]))}: left as it is, since it has "
                "only one value; name others in the headers of a --channel file"
            )
            return page.values
        nodata = [*page.nodata, *flags["nodata"]]
        terminal.announce_compiling()
        with naming(page.name):
            channel = channel_for(noise, page, present, nodata, clean=True)
            noisy = sdude.add_noise(page.masked(), channel, seed=random, nodata=nodata or None)
        changed += int(np.count_nonzero(differs(page.values, np.ma.getdata(noisy))))
        return np.ma.getdata(noisy)

    with (
        naming(path),
        writing(output, overwrite=overwrite) as file,
        opened(path, options.read_options(flags)) as source,
    ):
        source.write(file, suffix_of(output), add_noise)
        jobs.check_replaceable(jobs.Job(path, output), source)
        for text in source.notes:
            terminal.note(f"{path}: {text}")
    terminal.say(f"{path} -> {output}: changed: {portion(changed, pixels)}", aside=output == STREAM)
