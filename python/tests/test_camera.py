import cv2
import numpy as np
import pytest
from cns_servo import CameraIntrinsic, InputError

POINTS = np.random.default_rng(3).uniform(-0.4, 0.4, (5, 7, 2))
RAYS = np.insert(POINTS.reshape(-1, 1, 2), 2, 1, axis=2)


def test_the_default_camera_is_the_authors():
    camera = CameraIntrinsic.default()
    assert camera.to_dict() == {"width": 640, "height": 480, "K": [540, 0, 320, 0, 540, 240, 0, 0, 1]}
    assert camera.pixel_to_norm_camera_plane([860, 240]) == pytest.approx([1, 0])
    assert camera.norm_camera_plane_to_pixel([[1, 0.001]], clip=True, round=True).tolist() == [[639, 241]]


@pytest.mark.parametrize(
    ("model", "distortion", "opencv"),
    [
        ("brown-conrady", [0.0] * 5, cv2),
        ("brown-conrady", [-0.2, 0.05, 0.002, -0.001, 0.01], cv2),
        ("fisheye", [0.05, -0.01, 0.002, 0.0], cv2.fisheye),
    ],
)
def test_points_map_as_in_opencv_and_back(model, distortion, opencv):
    camera = CameraIntrinsic.from_dict(CameraIntrinsic(640, 480, 600, 590, 310, 250, distortion, model).to_dict())
    expected, _ = opencv.projectPoints(RAYS, np.zeros(3), np.zeros(3), camera.K, np.array(distortion))
    pixels = camera.norm_camera_plane_to_pixel(POINTS)
    np.testing.assert_allclose(pixels, expected.reshape(POINTS.shape), atol=1e-6)
    np.testing.assert_allclose(camera.pixel_to_norm_camera_plane(pixels), POINTS, atol=1e-6)
    assert camera.pixel_to_norm_camera_plane(np.empty((0, 2))).shape == (0, 2)


def test_it_reads_a_calibration_that_opencv_wrote(tmp_path):
    K = np.array([[600.0, 0, 310], [0, 590, 250], [0, 0, 1]])
    path = tmp_path / "caméra 1.yaml"
    file = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    file.write("camera_matrix", K)
    file.write("distortion_coefficients", np.array([[-0.2, 0.05, 0, 0, 0.01]]))
    file.release()
    with pytest.raises(InputError, match="which image size"):
        CameraIntrinsic.from_file(path)
    with pytest.warns(UserWarning, match="taking it to be 640×480"):
        camera = CameraIntrinsic.from_file(path, width=640, height=480)
    assert (camera.width, camera.fx, camera.fy, camera.cx, camera.cy) == (640, 600, 590, 310, 250)
    assert camera.distortion.tolist() == [-0.2, 0.05, 0, 0, 0.01]


def test_a_key_that_would_be_ignored_is_refused():
    with pytest.raises(InputError, match="dist_coeffs"):
        CameraIntrinsic.from_dict({**CameraIntrinsic.default().to_dict(), "dist_coeffs": [0.1]})
