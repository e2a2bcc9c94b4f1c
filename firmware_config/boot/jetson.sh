#!/bin/sh
# Boot settings for a Jetson with JetPack 6. Run it once as root, and restart.
# The hardware watchdog needs nothing here: the installer has systemd feed /dev/watchdog.
set -eu
# No desktop: it takes memory and gives nothing.
systemctl set-default multi-user.target
# No login prompt on the header's serial port, /dev/ttyTHS*. The installer frees /dev/ttyGS0.
systemctl mask nvgetty.service
# A sleeping board watches nothing.
systemctl mask sleep.target suspend.target
