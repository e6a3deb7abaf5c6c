name: carbonlib
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15 # the pinned solvers have no wheels for later ones
  - pip
  - pip:
      - -c requirements.txt
      - -e .
