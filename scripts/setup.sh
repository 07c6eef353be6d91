# Sourced from the checkout's root. `set_up TARGET` makes .venv and installs TARGET (such as
# ".[dev]") into it, unless that was done since the dependencies last changed.

set_up() {
    if [ ! -x .venv/bin/python ]; then
        python=${PYTHON:-python3}
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "DSW Explorer needs Python 3.11 or later. Name one in the PYTHON variable." >&2
            exit 1
        fi
        "$python" -m venv .venv || { rm -rf .venv; exit 1; }
    fi
    wanted="$1 $(cat requirements.txt pyproject.toml | cksum)"
    if ! grep -qsxF "$wanted" .venv/installed; then
        echo "Installing into .venv. The first time takes a minute or two." >&2
        .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable "$1"
        echo "$wanted" >> .venv/installed
    fi
}

set_up_chromium() {
    if command -v chromium >/dev/null || command -v chromium-browser >/dev/null; then
        return
    fi
    if [ "$(id -u)" = 0 ] && grep -qsx ID=debian /etc/os-release; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
            chromium fonts-dejavu-core >/dev/null
    else
        .venv/bin/python -m playwright install chromium
    fi
}
