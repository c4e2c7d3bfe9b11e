import os
import subprocess
import sys


def gastwin(*arguments, status=0, cwd=None, **settings):
    """Run the real command. Keywords become GASTWIN_* variables."""
    environment = os.environ | {f"GASTWIN_{name.upper()}": str(value) for name, value in settings.items()}
    command = [sys.executable, "-P", "-m", "gastwin", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=cwd, timeout=550)
    assert result.returncode == status and "Traceback" not in result.stderr, (
        result.stdout[-2000:] + result.stderr[-3000:]
    )
    return result
