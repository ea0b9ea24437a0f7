"""`python -m dmftd` is the `dmftd` command."""

from .cli import main

raise SystemExit(main())
