"""Python runs this as it starts, if this folder is on its path: so subprocesses shift too."""

import os

from tests.shifts import VARIABLE, shift_seeds

shift_seeds(int(os.environ[VARIABLE]))
