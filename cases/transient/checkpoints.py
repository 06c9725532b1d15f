"""Checkpoints, from which a run goes on, on any number of ranks.

A checkpoint folder holds the case, its mesh, and `state.json`, which names the subfolder with the
newest complete state. That file is replaced last, so a kill at any moment leaves a usable one.
"""

import json
import math
import os
import re
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np

from packsorb.base import InputError, checksum, fail_together, log, on_root, whole_file, write_text
from packsorb.base.memory import reusing_memory
from packsorb.cases.definition import Case, case_to_toml, changed_keys, load_case
from packsorb.cases.setup import storage
from packsorb.cases.transient.accuracy import Effort
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.cases.transient.stored_form import StoredForm
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.solvers.stepping.integration import IntegrationState

FORMAT_VERSION = 2  # in format 1 the mesh is one slab
_STEPS = "step-" + "[0-9a-f]" * 8
_LATER_SLAB = re.compile(r"mesh-\d+\.npz")
_AFRESH = "start anew with --overwrite in place of --resume"
# From this interval up, in seconds, a slow save also lengthens the wait for the next.
_USUAL_INTERVAL, _WORK_OVER_SAVING = 60.0, 30
_ECHO = 1.0  # seconds within which a launcher may pass the same signal on again


@dataclass(frozen=True)
class Checkpoints:
    """Where to save, every how many seconds, and whether to go on from what is there."""

    folder: Path
    every: float = _USUAL_INTERVAL
    resume: bool = False

    def is_begun(self) -> bool:
        return all(os.path.exists(self.folder / name) for name in ("state.json", "mesh.npz"))

    def has_steps(self) -> bool:
        return self.is_begun() and any(self.folder.glob(_STEPS))

    def has_other_bed(self, case: Case, bed: Bed) -> bool:
        """Is the run to go on with of this very case, but on a bed that was made otherwise?"""
        if not (self.resume and self.is_begun()):
            return False
        with self._readable():
            is_other = self._read()["bed"] != bed.fingerprint
            return is_other and load_case(self.folder / "case.toml") == case

    def predates_inertia(self) -> bool:
        """Was the run to go on with begun by a release that had only creeping flow?"""
        with self._readable():
            return self.resume and self.is_begun() and "inertia" not in self._read()

    def is_foreign(self) -> bool:
        """Is there something else at ``folder``, which starting afresh would destroy?"""
        if not os.path.isdir(self.folder):
            return os.path.lexists(self.folder)
        ours = {"mesh.npz", "case.toml", *(path.name for path in self.folder.glob(_STEPS))}
        ours |= {name for name in os.listdir(self.folder) if _LATER_SLAB.fullmatch(name)}
        ours |= {"state.json"} if self.is_begun() else set()
        return any(path.name not in ours for path in self.folder.glob("[!.]*"))

    def remove(self) -> None:
        """The state goes first, so that a kill leaves nothing that could be taken for whole."""
        if self.folder.is_dir():
            (self.folder / "state.json").unlink(missing_ok=True)
            shutil.rmtree(self.folder, ignore_errors=True)

    def begin(
        self, case: Case, model: str, bed: Bed, slabs: Slabs, effort: Effort | None = None
    ) -> None:
        """Start afresh, with a run or with another round of its refinement."""
        state = {"format_version": FORMAT_VERSION, "model": model, "bed": bed.fingerprint}
        state |= {"inertia": case.run.inertia, "effort": asdict(effort or Effort())}
        on_root(slabs.comm, self.remove)
        with fail_together(slabs.comm):
            self.folder.mkdir(parents=True, exist_ok=True)
            storage.save_slabs(self.folder, slabs)
        with fail_together(slabs.comm):
            if slabs.comm.rank == 0:
                write_text(self.folder / "case.toml", case_to_toml(case))
                self._write(state | {"slabs": slabs.count})

    def stored_mesh(self, case: Case, model: str, bed: Bed, comm: MPI.Intracomm) -> Slabs | None:
        """The mesh of the run to go on with, if there is one. Another case's is refused."""
        if not on_root(comm, lambda: self.resume and self.is_begun()):
            return None
        with fail_together(comm), self._readable():
            state = self._read()
            if state["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.folder} was written by a newer packsorb.")
            changes = changed_keys(load_case(self.folder / "case.toml"), case)
            changes += ["--model"] * (state["model"] != model)
            if not changes and state["bed"] != bed.fingerprint and bed.origin:
                changes.append(bed.origin)
            if changes:
                raise InputError(
                    f"The run in {self.folder.parent} cannot be resumed, because the case has "
                    f"changed: {', '.join(changes)}. Restore it, or {_AFRESH}."
                )
            return storage.load_slabs(self.folder, state.get("slabs", 1), comm)

    def stored_effort(self) -> Effort:
        """That which goes with the ``stored_mesh``."""
        with self._readable():
            return Effort(**self._read().get("effort", {}))

    def load(self, problem: SpatialProblem) -> IntegrationState | None:
        comm, form = problem.domain.comm, StoredForm(problem)
        with fail_together(comm), self._readable():
            state = self._read()
            if "folder" not in state:
                return None
            folder = self.folder / state["folder"]
            if comm.rank == 0 and checksum(folder) != state["checksum"]:
                raise ValueError("its files have changed")
            fields = storage.load_keyed(folder, "fields", form.keys)
            run = form.restore(state, fields, np.load(folder / "history.npy"))
            if state.get("error"):
                run.error = form.restore_error(
                    state, storage.load_keyed(folder, "error", form.keys)
                )
        log.info("Going on from t = %.6g s", run.history.times[-1])
        return run

    @contextmanager
    def saving(self, problem: SpatialProblem) -> Iterator[Callable[[IntegrationState], None]]:
        """A call for after each step. It saves when due, and on Ctrl-C or SIGTERM, then stops."""
        comm, form = problem.domain.comm, StoredForm(problem)
        due, interrupted = time.monotonic() + self.every, math.inf

        def note(number: int, frame: object) -> None:
            nonlocal interrupted
            if number == signal.SIGINT and time.monotonic() > interrupted + _ECHO:
                raise KeyboardInterrupt  # the user will not wait for the end of the step
            interrupted = min(interrupted, time.monotonic())

        def after_step(run: IntegrationState) -> None:
            nonlocal due
            urge = 2 if interrupted < math.inf else int(time.monotonic() >= due)
            urge = comm.allreduce(urge, MPI.MAX)
            if urge:
                begun = time.monotonic()
                with reusing_memory(False):
                    self._save(run, form, comm)
                spent = (time.monotonic() - begun) * (self.every >= _USUAL_INTERVAL)
                due = time.monotonic() + max(self.every, _WORK_OVER_SAVING * spent)
            if urge == 2:
                raise KeyboardInterrupt(
                    f"Interrupted at t = {run.history.times[-1]:.6g} s. "
                    "The same command with --resume goes on from there."
                )

        is_main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
        handlers = {number: signal.signal(number, note) for number in numbers}
        try:
            yield after_step
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def _save(self, run: IntegrationState, form: StoredForm, comm: MPI.Comm) -> None:
        folder = self.folder / on_root(comm, lambda: f"step-{uuid.uuid4().hex[:8]}")
        numbers, fields = form.flatten(run)

        def publish() -> None:
            with whole_file(folder / "history.npy") as file:
                np.save(file, run.history.rows)
            place = {"folder": folder.name, "checksum": checksum(folder)}
            self._write(self._read() | numbers | place)
            for older in set(self.folder.glob(_STEPS)) - {folder}:
                shutil.rmtree(older, ignore_errors=True)

        try:
            with fail_together(comm):
                folder.mkdir(exist_ok=True)
                storage.save_keyed(folder, "fields", comm.rank, form.keys, fields)
                if run.error:
                    fields = form.flatten_error(run.error)
                    storage.save_keyed(folder, "error", comm.rank, form.keys, fields)
            on_root(comm, publish)
        except OSError:  # as on a full disk, where the previous state must stay the one in force
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def _read(self) -> dict:
        return json.loads((self.folder / "state.json").read_text())

    def _write(self, state: dict) -> None:
        write_text(self.folder / "state.json", json.dumps(state))

    @contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"{self.folder} is damaged ({error}): {_AFRESH}.") from error
