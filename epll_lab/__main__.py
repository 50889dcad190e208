import sys

from epll_lab.cli import main

sys.exit(main())
