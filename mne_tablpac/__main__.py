"""``python -m mne_tablpac``, which is the command ``mne-tablpac``."""

import sys

from .study.command import main

if __name__ == "__main__":
    sys.exit(main())
