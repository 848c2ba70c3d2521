from cli.conftest import _in_an_empty_folder, clean, land, load, noisy, run, save  # noqa: F401
