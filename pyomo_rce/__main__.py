"""`python -m pyomo_rce` is the `pyomo-rce` command."""

import sys

from pyomo_rce._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
