"""Turns the published float YOLOX-Nano into the quantised file that the package ships."""
