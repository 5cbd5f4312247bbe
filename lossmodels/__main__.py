"""``python -m lossmodels``."""

from lossmodels.cli import main

if __name__ == "__main__":
    main()
