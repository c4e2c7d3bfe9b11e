import sys
from pathlib import Path

if __name__ == "__main__":
    # `python -m` puts the current folder first, where a user's own `schemas.py` would hide ours.
    if not sys.flags.safe_path and Path(sys.path[0]).resolve() != Path(__file__).parent.parent.resolve():
        del sys.path[0]
    from gastwin.cli import main

    main()
