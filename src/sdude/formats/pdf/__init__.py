"""The scans inside a PDF."""
