#!/bin/sh
# Installs the built wheel, and then this repository's last commit by its git URL, each into a
# new environment, and runs the demo from another folder.
set -eu
python=$1
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

for package in "$(ls -t "$repository"/dist/*.whl | head -n 1)" "git+file://$repository"; do
    echo "== $package"
    rm -rf "$work/venv" "$work/edge-demo"
    "$python" -m venv "$work/venv"
    "$work/venv/bin/pip" install --quiet "$package"
    cd "$work"
    venv/bin/edge init > site.toml
    venv/bin/edge check site.toml
    venv/bin/edge demo
    test -s edge-demo/report.html
    test -s edge-demo/annotated.mp4
    cd "$repository"
done
