# Sourced by the other scripts. `set_up REQUIREMENT` installs this checkout into .venv, unless that
# has been done for the present C++ sources and build files, and activates it.

cd "$(dirname "${BASH_SOURCE[0]}")/.."

set_up() {
    local python="${PYTHON:-python3}"
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "casadi-mp needs Python 3.11 or later. Set PYTHON to the path of one." >&2
        exit 1
    fi
    [ -x .venv/bin/pip ] || "$python" -m venv .venv
    source .venv/bin/activate

    local sources stamp=.venv/installed
    sources=$(cat pyproject.toml setup.py build_support/*.py casadi_mp/kernels/*pp \
        casadi_mp/plugin/builder/*.py casadi_mp/plugin/native/*pp | cksum)
    if ! grep -qsxF "$sources $1" "$stamp" || ! compgen -G 'casadi_mp/_kernels*.so' > /dev/null; then
        echo "Installing casadi-mp into .venv. Compiling takes a few minutes." >&2
        grep -qsF "$sources" "$stamp" || rm -f "$stamp"
        python -m pip install --quiet --editable "$1"
        echo "$sources $1" >> "$stamp"
    fi
}
