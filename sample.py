"""Restore or generate one excerpt: `python sample.py task=inpaint gap_ms=200`."""

from wavemend.cli.research.sample import main

if __name__ == "__main__":
    main()
