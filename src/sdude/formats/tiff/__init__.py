"""TIFF: its directories, its strips and their codings, and its pages."""
