import sys

from carbonops.cli import main

sys.exit(main())
