#!/bin/sh
# Installs Debian packages where that needs no password. Otherwise it says how, and fails.
set -eu
if [ "$(id -u)" = 0 ]; then as_root=""; else as_root="sudo -n"; fi
install="apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300"
echo "Installing $*"
if ! { $as_root apt-get update -qq && $as_root $install "$@"; }; then
    echo "Missing: $*. Run: sudo apt-get install $*" >&2
    exit 1
fi
