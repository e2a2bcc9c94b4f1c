#!/bin/sh
# Makes .venv. Debian and Ubuntu ship Python without the package that this needs.
set -eu
python=$1

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
    echo "streetedge needs Python 3.10 or later. Name one with: make PYTHON=python3.11" >&2
    exit 1
fi

if ! "$python" -c 'import ensurepip' 2>/dev/null; then
    package=$("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')
    if [ "$(id -u)" = 0 ]; then as_root=""; else as_root="sudo -n"; fi
    echo "Installing $package"
    if ! { $as_root apt-get update -qq && $as_root apt-get install -y -qq "$package"; }; then
        echo "Python cannot make an environment. Run: sudo apt-get install $package" >&2
        exit 1
    fi
fi

"$python" -m venv .venv
