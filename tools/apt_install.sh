#!/bin/sh
# Installs a Debian package where that needs no password. Otherwise it says how, and fails.
set -eu
if [ "$(id -u)" = 0 ]; then as_root=""; else as_root="sudo -n"; fi
echo "Installing $1"
if ! { $as_root apt-get update -qq && $as_root apt-get install -y -qq "$1"; }; then
    echo "$1 is missing. Run: sudo apt-get install $1" >&2
    exit 1
fi
