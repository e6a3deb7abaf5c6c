name: carbonlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -c requirements.txt
      - -e .
