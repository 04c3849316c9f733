"""Run cells in this process as a Jupyter kernel would, and collect their outputs.

This is the one place where the book's code is run: by ``verify``, by ``sync`` and by ``audit``.
"""

from __future__ import annotations

import base64
import io
import os
import sys
import threading
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ipykernel.zmqshell import KernelMagics
from IPython.core.autocall import ZMQExitAutocall
from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

Output = dict[str, Any]
"""An output in the format of a notebook file."""

INLINE_FIGURES = "module://matplotlib_inline.backend_inline"
_DRAFT_FIGURES = {"bbox_inches": None, "dpi": 40}
"""A figure that nobody will see is still drawn, because drawing can fail, but only once and small."""


@dataclass
class CellResult:
    """What one cell gave."""

    outputs: list[Output] = field(default_factory=list)
    error: str | None = None
    exits: bool = False
    """Whether the cell called ``exit()``, after which Jupyter ends the kernel."""


class Session:
    """The variables of a notebook while it runs. It takes over the process, so give it one of its own."""

    def __init__(self, folder: Path, keep_outputs: bool = False) -> None:
        os.chdir(folder)
        sys.path.insert(0, "")
        sys.argv = [""]
        # `!python checks.py` must find this interpreter, although its environment may not be activated.
        os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
        config = Config({"HistoryManager": {"enabled": False}})
        if not keep_outputs:
            config.InlineBackend.print_figure_kwargs = _DRAFT_FIGURES
        self._shell = _Shell.instance(config=config, display_pub_class=_Publisher, displayhook_class=_Hook)
        self._shell.keeps_outputs = keep_outputs
        self._shell.register_magics(KernelMagics)
        self._shell.extension_manager.load_extension("storemagic")
        self._shell.set_hook("show_in_pager", lambda *args, **kwargs: None)
        exiter = ZMQExitAutocall(self._shell)
        self._shell.push({"exit": exiter, "quit": exiter}, interactive=False)
        sys.stdout, sys.stderr = _Stream("stdout", self._shell), _Stream("stderr", self._shell)
        self._thread_errors: list[BaseException] = []
        threading.excepthook = self._note_thread

    def _note_thread(self, failure: threading.ExceptHookArgs) -> None:
        """An error that ends a thread counts as one of the cell, since the thread's claims are not reached."""
        if failure.exc_value and not isinstance(failure.exc_value, SystemExit):
            self._thread_errors.append(failure.exc_value)

    def run(self, source: str) -> CellResult:
        """Run one cell."""
        result: CellResult = CellResult()
        self._shell.current = result
        done = self._shell.run_cell(source, store_history=True)
        error = done.error_before_exec or done.error_in_exec
        if error is not None and result.error is None:
            self._shell.note_error(error)
        while self._thread_errors:
            self._shell.note_error(self._thread_errors.pop(0))
        return result

    def close(self) -> str | None:
        """Drop the variables, which closes the files left open. Returns the error of a thread that ended late."""
        error = self.run("pass").error if self._thread_errors else None
        self._shell.user_ns.clear()
        return error


class _Shell(InteractiveShell):  # type: ignore[misc]
    current = CellResult()
    keeps_outputs = False
    keepkernel_on_exit = False

    def emit(self, output_type: str, **fields: Any) -> None:
        """Add an output to the cell that is running."""
        if not self.keeps_outputs:
            return
        outputs = self.current.outputs
        if output_type == "stream" and outputs and outputs[-1].get("name") == fields["name"]:
            outputs[-1]["text"] += fields["text"]
        else:
            outputs.append({"output_type": output_type, **fields})

    def note_error(self, error: BaseException) -> None:
        summary = "".join(traceback.format_exception_only(error)).strip()
        self.current.error = self.current.error or summary
        self.emit("error", ename=type(error).__name__, evalue=str(error), traceback=[summary])

    def showtraceback(self, exc_tuple: Any = None, *args: Any, **kwargs: Any) -> None:
        """IPython swallows an error in drawing a figure once it has shown it here."""
        if error := (exc_tuple or sys.exc_info())[1]:
            self.note_error(error)

    def showsyntaxerror(self, *args: Any, **kwargs: Any) -> None:
        self.showtraceback()

    def enable_gui(self, gui: str | None = None) -> None:
        """Figures are drawn inline, which needs no event loop."""

    def ask_exit(self) -> None:
        self.current.exits = not self.keepkernel_on_exit


def _storable(data: dict[str, Any]) -> dict[str, Any]:
    return {kind: base64.b64encode(v).decode() if isinstance(v, bytes) else v for kind, v in data.items()}


class _Publisher(DisplayPublisher):  # type: ignore[misc]
    """Takes what a cell displays."""

    def publish(self, data: Any, metadata: Any = None, *args: Any, **kwargs: Any) -> None:
        fields = {"data": _storable(data), "metadata": dict(metadata or {})}
        transient = kwargs.get("transient") or {}
        if not kwargs.get("update"):
            self.shell.emit("display_data", **fields, transient=transient)
            return
        for output in self.shell.current.outputs:
            if output.get("transient") == transient:
                output.update(fields)

    def clear_output(self, wait: bool = False) -> None:
        self.shell.current.outputs.clear()


class _Hook(DisplayHook):  # type: ignore[misc]
    """Takes the value of a cell's last line."""

    def write_output_prompt(self) -> None:
        """A notebook file holds no prompt."""

    def write_format_data(self, format_dict: Any, md_dict: Any = None) -> None:
        self.shell.emit("execute_result", data=_storable(format_dict), metadata=dict(md_dict or {}))

    def finish_displayhook(self) -> None:
        self._is_active = False


class _Stream(io.TextIOBase):
    """Takes what a cell prints."""

    encoding = "utf-8"

    def __init__(self, name: str, shell: _Shell) -> None:
        self.name, self._shell = name, shell

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        """The descriptor that a subprocess may be given. What it writes there is not kept."""
        return 1 if self.name == "stdout" else 2

    def write(self, text: str) -> int:
        if text:
            self._shell.emit("stream", name=self.name, text=text)
        return len(text)
