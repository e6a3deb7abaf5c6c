import sys

from carbonlib.cli import main

sys.exit(main())
