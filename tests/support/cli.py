import subprocess
import tempfile
from pathlib import Path

from benchmarks.rig.forks import fork


def gastwin(*arguments, status=0, cwd=None, **settings):
    """Run the real command in a process of its own. Keywords become GASTWIN_* variables."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = fork([*map(str, arguments)], settings, *outputs, cwd)
        try:
            result = subprocess.CompletedProcess(arguments, process.wait(550), *(path.read_text() for path in outputs))
        finally:
            process.kill()
    assert result.returncode == status and "Traceback" not in result.stderr, (
        result.stdout[-2000:] + result.stderr[-3000:]
    )
    return result
