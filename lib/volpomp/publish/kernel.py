"""A notebook's Python process, from its start until everything that it held is released."""

import asyncio
import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import psutil
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpec

#: Seconds to wait for a killed process; only one stuck on a disk or a network takes any.
_KILL_TIMEOUT = 10
#: A Unix socket's path is limited to about 100 bytes; in a longer folder the kernel uses TCP.
_LONGEST_FOLDER = 90


class NotebookKernel(AsyncKernelManager):
    """A Jupyter kernel that always runs on this Python interpreter.

    The user's ``python3`` kernel may belong to another environment. ``launch`` holds options for
    the process, since papermill's own way to set a folder would affect every thread. nbclient does
    not clean up a kernel that it is given, so the caller must call :meth:`release`.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(connection_file=str(folder / "kernel.json"))
        if os.name == "posix" and len(bytes(folder)) < _LONGEST_FOLDER:
            self.transport, self.ip = "ipc", str(folder / "socket")
        self.launch: dict[str, Any] = {}
        self._clients: list[Any] = []
        self._event_loop: asyncio.AbstractEventLoop | None = None

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=argv, language="python")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        self._event_loop = asyncio.get_running_loop()
        await super().start_kernel(**options | self.launch)

    def client(self, **options: Any) -> Any:
        self._clients.append(super().client(**options))
        return self._clients[-1]

    def end(self) -> None:
        """Kill the process and its children, and wait: Windows deletes no file that they hold."""
        process = getattr(self.provisioner, "process", None)
        if process is None or process.poll() is not None:
            return
        children = []
        with contextlib.suppress(psutil.Error):
            children = psutil.Process(process.pid).children(recursive=True)
        for member in (process, *children):
            with contextlib.suppress(psutil.Error, OSError):
                member.kill()
        deadline = time.monotonic() + _KILL_TIMEOUT
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_KILL_TIMEOUT)
        while any(map(_is_alive, children)) and time.monotonic() < deadline:
            time.sleep(0.01)

    def release(self) -> None:
        """End the process, and close its sockets, threads and event loop, on their own thread."""
        self.end()
        if (loop := self._event_loop) is None:
            return
        with contextlib.closing(loop):
            for task in (pending := asyncio.all_tasks(loop)):
                task.cancel()
            if pending:
                loop.run_until_complete(asyncio.wait(pending))
            for client in self._clients:
                client.stop_channels()
                client.context.destroy(linger=0)
            loop.run_until_complete(self.cleanup_resources())
            loop.run_until_complete(loop.shutdown_default_executor())


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
