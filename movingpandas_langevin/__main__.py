"""`python -m movingpandas_langevin` is the command `movingpandas-langevin`."""

from ._command import main

raise SystemExit(main())
