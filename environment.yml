# conda-forge's builds of all that packsorb needs compiled for the machine. DOLFINx brings a C
# compiler with it. pip adds packsorb and the rest; ./run and the Docker image do both steps.
name: packsorb
channels:
  - conda-forge
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - mpich # or openmpi
  - libblas=*=*openblas # the solver might otherwise pair BLIS with the slow reference LAPACK
  - python-gmsh=4.15 # Gmsh has no wheel for Linux on ARM
  - occt=*=novtk* # Gmsh's geometry kernel, without a second VTK
  - h5py>=3.11
  - numpy>=2
  - scipy>=1.15
  - pip
  - setuptools>=77
