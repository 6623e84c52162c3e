"""``python -m bayescr``."""

from bayescr.cli import main

main()
