"""Start local worker processes without changing the caller's process or running its script."""

import os
import sys
from contextlib import ExitStack
from importlib.machinery import ModuleSpec
from threading import Lock
from typing import Any, ClassVar

from distributed import Nanny

# Dask notes the parent process in this variable, whose name differs between its releases.
PARENT = ("DASK_PARENT", "__DASK_PARENT_PID")


class ContainedNanny(Nanny):
    """A nanny that sets `env` in its worker before NumPy loads, and leaves it set nowhere else.

    Dask passes such variables by leaving them in the caller's environment, where those that are
    already set take precedence. `instantiate` restores that environment, and Dask also calls it to
    replace a worker that has died.
    """

    _lock: ClassVar = Lock()
    _undo: ClassVar = ExitStack()
    _starting: ClassVar = 0  # Workers start side by side, and the last to finish tidies up.

    def __init__(self, *args: Any, has_dashboard: bool, **kwargs: Any) -> None:
        # LocalCluster asks for a dashboard on every worker that has an address for HTTP, and
        # importing Bokeh for it takes each of them a second.
        super().__init__(*args, **kwargs | {"dashboard": has_dashboard})
        self.pre_spawn_env.update(kwargs["env"])

    async def instantiate(self) -> Any:
        with self._lock:
            if not ContainedNanny._starting:
                for name in (*self.pre_spawn_env, *PARENT):
                    self._undo.callback(_restore, name, os.environ.get(name))
                # multiprocessing imports the main module in the child, unless it has this name.
                main = sys.modules["__main__"]
                self._undo.callback(setattr, main, "__spec__", getattr(main, "__spec__", None))
                main.__spec__ = ModuleSpec("__main__", None)
            ContainedNanny._starting += 1
        try:
            return await super().instantiate()
        finally:
            with self._lock:
                ContainedNanny._starting -= 1
                if not ContainedNanny._starting:
                    self._undo.close()


def _restore(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
