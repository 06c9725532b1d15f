"""Check DOLFINx, the compiler, MPI, Gmsh and rendering, and say how to mend each."""

from argparse import ArgumentParser, Namespace

from packsorb.base import ComputationError, InputError
from packsorb.launch import launched_ranks


def add_arguments(parser: ArgumentParser) -> None:
    """The doctor takes none."""


def run(args: Namespace) -> None:
    from packsorb.doctor import examine

    if launched_ranks() > 1:
        raise InputError("the doctor starts its own ranks: run it without a launcher")
    failed = []
    for finding in examine():
        print(f"{'FAILED' if finding.remedy else 'ok':<8}{finding.subject:<11}{finding.detail}")
        if finding.remedy:
            print(f"{'':<19}{finding.remedy}")
            failed.append(finding.subject)
    if failed:
        raise ComputationError(f"mend {', '.join(failed)}")
