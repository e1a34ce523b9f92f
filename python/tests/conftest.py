import pytest
from cns_servo import CorrespondenceBasedPipeline
from support import CAMERA, DISTANCE_M, GOAL


@pytest.fixture(scope="session")
def shared_pipeline():
    with CorrespondenceBasedPipeline(intrinsic=CAMERA) as pipeline:
        yield pipeline


@pytest.fixture
def pipeline(shared_pipeline):
    """At the start of an episode. A test that harms its pipeline makes its own."""
    assert shared_pipeline.set_target(GOAL, DISTANCE_M) is True
    return shared_pipeline
