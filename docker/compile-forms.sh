#!/bin/sh
# Fill PACKSORB_FORMS with the forms and kernels of the common jobs, so that a first run compiles nothing.
set -eu
HOME=$(mktemp -d)
trap 'rm -r "$HOME"' EXIT
export HOME PACKSORB_CACHE="$HOME"
cd "$HOME"

simulate() { packsorb simulate "$@" --no-report --set run.end_time=50; }

# Without and with streamline stabilisation, by direct and by iterative solvers.
simulate layered-10
simulate cubic-12 --set fluid.diffusivity=1e-7 --set run.solver=iterative
simulate layered-10 --set run.solver=iterative --set packing.kind=random \
    --set packing.particle_radius=0.0032 --set column.length=0.016
simulate layered-10 --model homogenized --set fluid.diffusivity=1e-7
packsorb cell --lattice sc --porosity 0.7 --peclet 1
chmod -R a+rX "$PACKSORB_FORMS"
