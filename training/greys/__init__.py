"""Draw grey and colour scans, and train the network of `binarize`.

The ranges in the simulator are meant to be wider than real pages, not to match any of them.
"""
