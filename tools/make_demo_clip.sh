#!/bin/sh
# Cuts the demo's clip from the vtest.avi in Debian's opencv-doc. Needs ffmpeg.
# The scene was filmed at 7 frames a second, though the file's header says 10.
set -eu
ffmpeg -loglevel error -y -r 7 -i /usr/share/doc/opencv-doc/examples/data/vtest.avi \
    -vf 'trim=start_frame=105:end_frame=385,setpts=PTS-STARTPTS' -r 7 -an \
    -codec:v libx264 -preset veryslow -crf 27 -movflags +faststart \
    -metadata copyright='PETS 2009, University of Reading' \
    "$(dirname "$0")/../edge/assets/pets2009.mp4"
