"""What `wind_lab` uses of this package besides its public names and `sb3/users_zips.py`.

These names may change in any release. The import rules keep it from reaching past them.
"""

from agents.agent import MANIFEST, PRETRAINED, farm_of_zip, run_files
from agents.learner import Settings
from agents.settings import settings_on
from agents.training import train_with_checkpoints

__all__ = [
    "MANIFEST",
    "PRETRAINED",
    "Settings",
    "farm_of_zip",
    "run_files",
    "settings_on",
    "train_with_checkpoints",
]
