"""Compilation, threads, progress and signals."""
