# For conda (`conda env create`, then `conda activate epll-lab` and `epll-lab`), and for Binder.
name: epll-lab
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .
