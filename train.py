"""Train CQT-Diff+. See docs/training.md, or `python train.py --help`."""

from wavemend.cli.research.train import main

if __name__ == "__main__":
    main()
