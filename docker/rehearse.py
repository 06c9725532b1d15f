"""Carry out the Dockerfile in a clean Debian root, without a Docker engine, and run jobs there.

    sudo python3 docker/rehearse.py ROOT

Unless it exists, ROOT is made with debootstrap and micromamba, as a stand-in for the base image:
Debian with conda in /opt/conda. Steps that an earlier call has done, with the same files, are
skipped. Every mount lives in a private namespace and ends with its command, so ROOT can be deleted
at any time.
"""

import hashlib
import json
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

HERE = Path(__file__).resolve().parent
BASE = "condaforge/miniforge3:"
HOST_USER = 4321  # unknown to the image, like the id that `docker run --user` passes
IGNORED = shutil.ignore_patterns(
    *(HERE / "Dockerfile.dockerignore").read_text().replace("**/", "").split()
)
# /dev/shm is as small as Docker's default.
ENTER = """
mount -t proc proc "$0/proc"
mount --rbind /sys "$0/sys"
mount --rbind /dev "$0/dev"
mount -t tmpfs -o size=64m shm "$0/dev/shm"
exec chroot "$@"
"""


@dataclass
class Image:
    root: Path
    environment: dict[str, str] = field(
        default_factory=lambda: {"PATH": "/opt/conda/bin:/usr/sbin:/usr/bin", "HOME": "/root"}
    )
    user: str = "0:0"
    folder: str = "/"
    entrypoint: list[str] = field(default_factory=list)

    def run(self, *command: str) -> None:
        settings = [f"{name}={value}" for name, value in self.environment.items()]
        if certificates := os.environ.get("PIP_CERT"):  # of a site that inspects its traffic
            shutil.copyfile(certificates, self.root / "etc/site-certificates.pem")
            names = "PIP_CERT", "CONDA_SSL_VERIFY", "MAMBA_SSL_VERIFY"
            settings += [f"{name}=/etc/site-certificates.pem" for name in names]
        inside = [f"--userspec={self.user}", self.root, "env", "-i", "-C", self.folder, *settings]
        subprocess.run(
            ["unshare", "--mount", "sh", "-ec", ENTER, self.root, *inside, *command], check=True
        )


def build(root: Path) -> Image:
    image, history = Image(root), hashlib.sha256()
    lines = (HERE / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    for line in (line for line in lines if line and not line.startswith("#")):
        print(f"--> {' '.join(line.split())}", flush=True)
        history.update(line.encode())
        match line.split(maxsplit=1):
            case "FROM", base if base.startswith(BASE):
                make_base(image)
            case "COPY", paths:
                source, target = paths.split()
                for file in copy(HERE.parent / source, root / target.lstrip("/")):
                    history.update(file.read_bytes())
            case "RUN", script:
                if not (done := root / f"var/tmp/step-{history.hexdigest()}").exists():
                    image.run("sh", "-c", script)
                    done.touch()
            case "ENV", settings:
                expanded = Template(settings).substitute(image.environment)
                image.environment.update(pair.split("=", 1) for pair in shlex.split(expanded))
            case "USER", user:
                image.user = user
            case "WORKDIR", folder:
                image.folder = folder
            case "ENTRYPOINT", words:
                image.entrypoint = json.loads(words)
            case "CMD", _:
                pass
            case _:
                sys.exit(f"This script cannot carry out: {line}")
    return image


def make_base(image: Image) -> None:
    root = image.root
    if not root.exists():
        subprocess.run(["debootstrap", "--variant=minbase", "trixie", root], check=True)
    shutil.copyfile("/etc/hosts", root / "etc/hosts")
    if not (root / "opt/conda/bin/conda").exists():
        shutil.copy(shutil.which("micromamba") or sys.exit("This needs micromamba."), root / "tmp")
        create = "create --yes --quiet --prefix /opt/conda --override-channels -c conda-forge conda"
        image.run("/tmp/micromamba", *create.split())


def copy(source: Path, folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    if source.is_file():
        return [Path(shutil.copy(source, folder))]
    shutil.copytree(source, folder, ignore=IGNORED, dirs_exist_ok=True)
    return sorted(path for path in folder.rglob("*") if path.is_file())


def try_out(image: Image) -> None:
    """Run as `docker run --user` would, in a folder that belongs to that user."""
    data = image.root / image.folder.lstrip("/")
    shutil.rmtree(data)
    data.mkdir()
    os.chown(data, HOST_USER, HOST_USER)
    image.user = f"{HOST_USER}:{HOST_USER}"
    image.run(*image.entrypoint, "doctor")
    for ranks in (1, 2):
        # CC=false makes any compilation fail: the image must bring every form of the main job.
        job = f"simulate layered-10 --ranks {ranks} --out on-{ranks}"
        image.run("env", "CC=false", *image.entrypoint, *job.split())
        summary = json.loads((data / f"on-{ranks}/summary.json").read_text())
        owner = (data / f"on-{ranks}/report.html").stat().st_uid
        if (found := (summary["ranks"], summary["warnings"], owner)) != (ranks, [], HOST_USER):
            sys.exit(f"Unexpected ranks, warnings or owner: {found}")
    job = "simulate layered-10 --no-report --set run.geometry_order=2 --set run.end_time=50"
    image.run(*image.entrypoint, *job.split())  # this one has to compile
    print("The image's steps work.")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    try_out(build(Path(sys.argv[1]).resolve()))
