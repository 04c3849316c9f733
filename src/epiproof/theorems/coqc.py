"""Run Coq on the text of ``theorem.coq``. Nothing else in the package needs Coq."""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from epiproof.errors import CertificateError

AXIOMS = frozenset({"sig_forall_dec", "sig_not_dec", "functional_extensionality_dep", "classic"})
"""The axioms of the standard library on which its real numbers and Coquelicot rest."""
SECONDS = 300.0
_INSTALL = (
    "On Debian and Ubuntu, run `sudo apt-get install coq libcoq-coquelicot`. Elsewhere, add the repository "
    "coq-released to opam, and run `opam install coq coq-coquelicot`."
)
_THEOREM = re.compile(r"^(Theorem ([\w']+).*?)\nProof\.$", re.MULTILINE | re.DOTALL)
_HEADINGS = ("Axioms:", "Closed under the global context")
_LONGEST_MESSAGE = 600


def require() -> None:
    """Raise an ``OSError`` that says how to install Coq and Coquelicot, unless both work."""
    if shutil.which("coqc") is None:
        raise OSError(f"This needs Coq, and `coqc` is not on the PATH. {_INSTALL}")
    try:
        _compile("From Coquelicot Require Coquelicot.\n", SECONDS)
    except CertificateError:
        raise OSError(f"This needs the library Coquelicot, and `coqc` cannot load it. {_INSTALL}") from None


def statement(text: str) -> str:
    """The statement of the one theorem after the library. The file must end by printing its assumptions."""
    found = _THEOREM.findall(text.rpartition("\nEnd Library.\n")[2])
    if len(found) != 1 or not text.rstrip().endswith(f"\nPrint Assumptions {found[0][1]}."):
        raise CertificateError("The file must state one theorem, and end by printing its assumptions.")
    return str(found[0][0])


def check(text: str, seconds: float = SECONDS) -> str:
    """The statement that Coq accepts in ``text``.

    Raises
    ------
    CertificateError
        If the file does not compile in time, or its theorem rests on anything but the standard ``AXIOMS``.
    """
    stated = statement(text)
    printed, defined = _compile(text, seconds)
    if not any(heading in printed for heading in _HEADINGS):
        raise CertificateError("Coq did not print the theorem's assumptions.")
    # The type of an assumption may go on in indented lines.
    names = [line.split()[0] for line in printed if line[:1].strip() and line not in _HEADINGS]
    if others := [name for name in names if name.rpartition(".")[2] not in AXIOMS - defined]:
        raise CertificateError(f"The proof assumes {', '.join(others)}, beyond the standard axioms.")
    return stated


def _compile(text: str, seconds: float) -> tuple[list[str], set[str]]:
    """The lines that ``coqc`` prints, and the names that the file itself defines."""
    with tempfile.TemporaryDirectory(prefix="epiproof-coq-") as folder:
        file = Path(folder, "exported.v")
        file.write_bytes(text.encode())
        try:
            done = subprocess.run(
                ["coqc", "-q", file.name],
                cwd=folder,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise CertificateError(f"Coq did not finish within {seconds:g} seconds.") from None
        if done.returncode:
            raise CertificateError(_failure(done))
        index = file.with_suffix(".glob").read_text("utf-8")
    return done.stdout.splitlines(), set(re.findall(r"(?m)^(?!binder)[a-z]+ \d+:\d+ \S+ (\S+)$", index))


def _failure(done: subprocess.CompletedProcess[str]) -> str:
    """Coq's error in one line, without the warnings before it."""
    found = re.search(r"line (\d+), characters \S+\nError:(.*)", done.stderr, re.DOTALL)
    place, cause = (
        (f"at line {found[1]}", found[2]) if found else (f"with status {done.returncode}", done.stderr)
    )
    cause = " ".join(cause.split())
    return f"Coq stopped {place}. {cause[:_LONGEST_MESSAGE]}{'...' * (len(cause) > _LONGEST_MESSAGE)}".strip()
