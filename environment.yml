name: pcmfoam-fem
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - mpich
  - petsc=*=real*
  - petsc4py
  - python-gmsh
  - mesalib
  # The package's own dependencies, with the lower bounds of pyproject.toml.
  - cffi>=1.16
  - chardet>=7.4.1
  - h5py>=3.11
  - ht>=1.2
  - jinja2>=3
  - loky>=3.4
  - matplotlib-base>=3.9
  - numpy>=2
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pillow>=10
  - pint>=0.24.4
  - pvlib>=0.11
  - pydantic>=2.9
  - python-calamine>=0.6
  - pyvista>=0.45
  - rich>=13
  - scipy>=1.15
  - tomli-w>=1
  - xlrd>=2
  # For checking a change.
  - pip
  - setuptools
  - pytest
  - pytest-xdist
  - hypothesis
  - ruff
  - mypy
  # For building the manual's site.
  - mkdocs>=1.6,<2
  - mkdocs-material
  - mathjax=3
  - pip:
      # Before 6.8, Syltherm's vapour pressure is 100 times too low. From 7 on, loading is slow.
      - CoolProp>=6.8,<7
      # conda-forge's build needs packages that Arm lacks.
      - fmpy
      - import-linter
      # It compiles an FMU for Windows, Linux and macOS.
      - ziglang>=0.14,<0.16
