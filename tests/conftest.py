import cv2
import pytest

from tests.support import demo_frames

cv2.setNumThreads(1)


@pytest.fixture
def street():
    """A real picture of 768x576, with seven people in it."""
    return next(demo_frames()).copy()
