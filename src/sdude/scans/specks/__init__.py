"""`Specks`: `survey` finds out whether a page is dirty, and `plan_specks` cleans it.

Both ask one network, which was trained on simulated pages.
"""

from sdude.scans.specks.artefacts import has_border
from sdude.scans.specks.classifier import BOLD
from sdude.scans.specks.haze import has_haze
from sdude.scans.specks.plan import plan_specks
from sdude.scans.specks.surround import without_surround
from sdude.scans.specks.survey import Dirt, ink_and_statistics, survey

__all__ = [
    "BOLD",
    "Dirt",
    "has_border",
    "has_haze",
    "ink_and_statistics",
    "plan_specks",
    "survey",
    "without_surround",
]
