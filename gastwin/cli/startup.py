"""For a small station, loading the libraries takes several times as long as the plan. This trims it."""

import atexit
import gc
import os
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy's `from numpy import *` would load them, and nothing here uses them.
_UNUSED_OF_NUMPY = ("f2py", "testing", "ctypeslib")


def start_quickly() -> None:
    """For a process that runs one command on files, and ends. Call it before NumPy is loaded."""
    # Imports leave few cycles, and those that remain at the end need no collecting.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    import numpy

    from schemas.base import Document, Message, Output, Record

    # Not for the services, in whose threads two builds could meet.
    for model in (Record, Document, Message, Output):
        model.model_config["defer_build"] = True
    for name in _UNUSED_OF_NUMPY:
        if name not in vars(numpy) and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = vars(numpy)[name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
