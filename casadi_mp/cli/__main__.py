"""`python -m casadi_mp.cli` is `mayne-polak`."""

from casadi_mp.cli import main

raise SystemExit(main())
