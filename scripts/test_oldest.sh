#!/bin/sh
# Install exactly the lower bounds of requirements.txt in .venv-oldest, and run the tests that need
# no browser. Arguments go to pytest. These versions have wheels for Python 3.11 and 3.12 only;
# name one in the PYTHON variable.
set -eu
cd "$(dirname "$0")/.."
venv=.venv-oldest
[ -x $venv/bin/python ] || "${PYTHON:-python3}" -m venv $venv
sed 's/>=/==/' requirements.txt > $venv/oldest.txt
$venv/bin/python -m pip install --quiet --disable-pip-version-check --only-binary :all: --no-compile \
    --requirement $venv/oldest.txt --editable . gstools hypothesis psutil pytest scikit-learn
export OPENBLAS_NUM_THREADS=1
exec $venv/bin/python -m pytest --ignore tests/browser "$@"
