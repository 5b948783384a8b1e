# For Binder and conda: a thin wrapper around the reader's lock.
# Afterwards install the package itself, as postBuild does: pip install --no-deps --editable .
name: drinking-dynamics
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - -r requirements.txt
