"""`Specks`: `survey` finds out whether a page is dirty, and `plan_specks` cleans it.

Both ask one network, which was trained on simulated pages. See docs/specks.md.
"""

from sdude.methods.specks.artefacts import has_border
from sdude.methods.specks.classifier import BOLD
from sdude.methods.specks.haze import haze
from sdude.methods.specks.plan import plan_specks
from sdude.methods.specks.survey import Dirt, survey

__all__ = ["BOLD", "Dirt", "has_border", "haze", "plan_specks", "survey"]
