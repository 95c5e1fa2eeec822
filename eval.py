"""Score a method: `python eval.py method=janssen`."""

from wavemend.cli.research.evaluate import main

if __name__ == "__main__":
    main()
