"""`python -m dmimo_gym` is `dmimo`."""

import sys

from dmimo_gym.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
