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
    sh "$(dirname "$0")/apt_install.sh" "$package"
fi

"$python" -m venv .venv
