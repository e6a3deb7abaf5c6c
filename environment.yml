name: carbonlib
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15 # the pinned solvers have no wheels for later ones
  - pip
  - pip:
      - -c requirements.txt # every version comes from here, within the bounds of pyproject.toml
      - -e .
