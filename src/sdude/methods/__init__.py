"""The denoisers."""

import sys

from sdude.methods import parameters

sys.modules["sdude.methods.specs"] = parameters  # The name that pickles of the first release hold.
