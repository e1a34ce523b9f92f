import json
import pickle
import re
import runpy
import sys
import time

import cv2
import numpy as np
import pytest
from cns_servo import (
    ArrivalStopPolicy,
    CameraIntrinsic,
    CnsWarning,
    CorrespondenceBasedPipeline,
    InputError,
    PixelStopPolicy,
    SSIMStopPolicy,
    VisOpt,
)
from support import BLANK, CAMERA, DISTANCE_M, GOAL, NEAR, PERIOD_SECONDS, ROOT, photographer, pose, shared


def run_loop(pipeline, stop, camera=CAMERA):
    """The authors' loop. Gives the true error at the end, in millimetres and degrees."""
    photograph = photographer(camera)
    assert pipeline.set_target(photograph(np.eye(4)), dist_scale=DISTANCE_M)
    gMc = pose(0.05, -0.03, -0.08, 0.08, -0.1, 0.35)
    stop.reset()
    for step in range(300):
        velocity, data, _ = pipeline.get_control_rate(photograph(gMc))
        if stop(data, step * PERIOD_SECONDS):
            middle = np.array([0, 0, DISTANCE_M, 1])
            return 1000 * np.linalg.norm(gMc @ middle - middle), np.degrees(
                np.linalg.norm(cv2.Rodrigues(gMc[:3, :3])[0])
            )
        velocity *= 3
        gMc = gMc @ pose(*velocity * PERIOD_SECONDS)
    pytest.fail(f"It did not stop: {pipeline.reason}")


def first_velocity(pipeline, goal=GOAL, current=NEAR):
    assert pipeline.set_target(goal, DISTANCE_M)
    velocity, data, _ = pipeline.get_control_rate(current, seconds=0)
    assert data is not None
    return velocity


@pytest.mark.parametrize("policy", [PixelStopPolicy, SSIMStopPolicy])
def test_the_loop_ends_within_1_mm_and_1_degree(pipeline, policy):
    assert max(run_loop(pipeline, policy(waiting_time=0.3))) < 1


def test_the_loop_arrives_through_a_distorting_lens():
    camera = CameraIntrinsic(640, 480, 600, 590, 310, 250, distortion=[-0.25, 0.08, 0.002, -0.001])
    with CorrespondenceBasedPipeline(intrinsic=camera) as pipeline:
        assert max(run_loop(pipeline, ArrivalStopPolicy(0.5, 0.2), camera) / np.array([0.5, 0.2])) < 1
        _, data, _ = pipeline.get_control_rate(photographer(camera)(np.eye(4)))
    expected = cv2.undistortPoints(data.tar_px[:, None], camera.K, camera.distortion)[:, 0]
    np.testing.assert_allclose(data.pos_tar, expected, atol=2e-4)


def test_the_example_arrives(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["python_servo.py"])
    runpy.run_path(str(ROOT / "examples" / "python_servo.py"), run_name="__main__")
    assert float(re.search(r"([\d.]+) mm from the goal", capsys.readouterr().out)[1]) < 1


def test_a_step_gives_the_way_back_the_error_and_seconds(pipeline):
    frame = NEAR.copy()
    began = time.perf_counter()
    velocity, data, timing = pipeline.get_control_rate(frame, seconds=np.float32(1), bMc=pose(0.01, 0, 0, 0, 0, 0))
    elapsed = time.perf_counter() - began
    frame[:] = 0
    np.testing.assert_allclose(velocity, [-0.01, 0, 0, 0, 0, 0], atol=0.002)
    assert abs(data.error.mm - 10) <= data.error.uncertainty_mm < 10
    np.testing.assert_allclose(np.median((data.pos_cur - data.pos_tar)[data.node_mask], 0), [-0.02, 0], atol=1e-3)
    assert np.array_equal(data.cur_img, NEAR) and np.array_equal(data.tar_img, GOAL)
    assert timing["total_time"] == timing["frontend_time"] + timing["backend_time"]
    assert 0 < timing["total_time"] + timing["midend_time"] < elapsed
    assert pipeline.reason is None and pipeline.assessment.corners > 100


def test_a_lost_frame_gives_zeros_none_and_the_reason(pipeline):
    velocity, data, timing = pipeline.get_control_rate(BLANK)
    assert velocity.tolist() == [0] * 6 and data is None and timing["frontend_time"] > 0
    assert len(pipeline.reason) > 10


def test_a_failed_goal_never_steers_to_the_goal_before(pipeline):
    with pytest.warns(CnsWarning, match="0 keypoints") as caught:
        assert pipeline.set_target(BLANK, DISTANCE_M) is False
    assert caught[0].filename == __file__
    velocity, data, _ = pipeline.get_control_rate(NEAR)
    assert not velocity.any() and data is None and "0 keypoints" in pipeline.reason

    assert pipeline.set_target(GOAL, DISTANCE_M)
    with pytest.raises(InputError, match="distance"):
        pipeline.set_target(GOAL, -1)
    with pytest.raises(InputError, match="There is no goal"):
        pipeline.get_control_rate(NEAR)


@pytest.mark.parametrize(
    "layout",
    [
        np.asfortranarray,
        lambda image: image[..., ::-1].copy()[..., ::-1],
        lambda image: np.pad(image, ((0, 0), (3, 3), (0, 0)))[:, 3:-3],
        lambda image: cv2.cvtColor(image, cv2.COLOR_BGR2BGRA),
        lambda image: cv2.cvtColor(image, cv2.COLOR_BGR2BGRA)[..., :3],
    ],
)
def test_the_layout_in_memory_changes_nothing(pipeline, layout):
    assert np.array_equal(first_velocity(pipeline, layout(GOAL), layout(NEAR)), first_velocity(pipeline))


@pytest.mark.parametrize("shape", [(480, 640), (480, 640, 1)])
def test_colour_is_bgr_and_grey_is_opencvs(pipeline, shape):
    _, data, _ = pipeline.get_control_rate(cv2.cvtColor(GOAL, cv2.COLOR_BGR2GRAY).reshape(shape))
    stop = SSIMStopPolicy()
    stop(data, 0)
    assert stop.cur_err < 1e-3


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_a_mask_confines_the_keypoints(pipeline, dtype):
    mask = np.zeros((480, 640), dtype)
    mask[:, 320:] = 1
    assert pipeline.set_target(GOAL, DISTANCE_M, mask=mask)
    assert pipeline.get_control_rate(GOAL)[1].tar_px[:, 0].min() >= 319


def test_a_region_picks_the_part_that_moved(pipeline):
    part = GOAL[:160, :160].copy()
    bench = (GOAL // 4 + 20).astype(np.uint8)
    goal, moved = bench.copy(), bench.copy()
    goal[160:320, 240:400] = part
    moved[160:320, 252:412] = part
    assert pipeline.set_target(goal, DISTANCE_M, region=np.array([225, 145, 190, 190]))
    assert pipeline.get_control_rate(moved)[1].error.mm == pytest.approx(1000 * DISTANCE_M * 12 / 540, abs=1.5)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (None, {}, "cv2.imread"),
        (GOAL / 255, {}, "dtype float64"),
        (GOAL.transpose(2, 0, 1), {}, r"shape \(3, 480, 640\)"),
        (GOAL[None], {}, "shape"),
        (GOAL[:0], {}, "640×0"),
        (GOAL[:240], {}, "640×240, but the goal image"),
        (GOAL, {"seconds": float("nan")}, '"seconds" is NaN'),
        (GOAL, {"seconds": object()}, "cannot take"),
        (GOAL, {"bMc": np.eye(3)}, "4×4"),
        (GOAL, {"bMc": pose(1, 2, 3, 0, 0, 0).T}, "last row"),
        (GOAL, {"bMc": np.diag([2, 1, 1, 1])}, "is no pose"),
    ],
)
def test_a_bad_frame_is_refused_and_the_pipeline_goes_on(shared_pipeline, image, options, message):
    if shared_pipeline.assessment is None:
        shared_pipeline.set_target(GOAL, DISTANCE_M)
    with pytest.raises(InputError, match=message):
        shared_pipeline.get_control_rate(image, **options)
    assert shared_pipeline.get_control_rate(GOAL)[0].shape == (6,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": "SFIT"}, "SIFT"),
        ({"ckpt_path": "absent.pth"}, "absent.pth"),
        ({"intrinsic": CameraIntrinsic(640, 480, 0, 0, 320, 240)}, "uncalibrated"),
        ({"timeout": 0}, "timeout is 0"),
    ],
)
def test_a_bad_option_is_refused_with_the_librarys_message(options, message):
    with pytest.raises(InputError, match=message):
        CorrespondenceBasedPipeline(**options)


def test_arguments_go_in_the_authors_order_and_an_absent_gpu_warns():
    with pytest.warns(CnsWarning, match="Going on with the CPU"):
        pipeline = CorrespondenceBasedPipeline("AKAZE", None, CAMERA, "cuda:63", True, VisOpt.NO)
    with pipeline:
        assert first_velocity(pipeline)[0] == pytest.approx(-0.01, abs=0.002)


def test_a_file_has_the_authors_meanings(tmp_path):
    (tmp_path / "ibvs_config.json").write_text("{}")
    config = tmp_path / "pipeline.json"
    config.write_text(json.dumps({"intrinsic": CAMERA.to_dict(), "checkpoint": "ibvs_config.json", "device": "cuda:0"}))
    with (
        CorrespondenceBasedPipeline.from_file(config, device="cpu", timeout=60) as read,
        CorrespondenceBasedPipeline("SIFT", "ibvs", CAMERA) as made,
    ):
        assert np.array_equal(first_velocity(read), first_velocity(made))


def test_the_authors_file_and_checkpoint_close_the_loop(tmp_path, capsys):
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "checkpoints" / "cns.pth").symlink_to(shared("reference/cns.pth"))
    (tmp_path / "pipeline.json").write_bytes(shared("reference/pipeline.json").read_bytes())
    with CorrespondenceBasedPipeline.from_file(str(tmp_path / "pipeline.json"), device="cpu") as pipeline:
        error_mm, error_deg = run_loop(pipeline, PixelStopPolicy(0.5, 0.01), pipeline.intrinsic)
    assert error_mm < 2 and error_deg < 1
    assert "Live page: http://127.0.0.1" in capsys.readouterr().err


@pytest.mark.parametrize("policy", [PixelStopPolicy, SSIMStopPolicy, ArrivalStopPolicy])
def test_a_stop_policy_waits_anew_after_a_loss_and_judges_old_steps_alike(pipeline, policy):
    frames = [BLANK, NEAR] + [GOAL] * 12 + [BLANK] + [GOAL] * 12
    stop = policy(waiting_time=0.35)
    steps, verdicts = [], []
    for index, frame in enumerate(frames):
        steps.append(pipeline.get_control_rate(frame, seconds=0.1 * index)[1])
        verdicts.append((stop(steps[-1], 0.1 * index), getattr(stop, "cur_err", None), getattr(stop, "reason", None)))
    stops = [verdict[0] for verdict in verdicts]
    assert stops[13] and stops[-1] and not any(stops[:6] + stops[14:19])
    assert verdicts[14][1] == np.inf or "not held" in verdicts[14][2]

    stop.reset()
    for index, data in enumerate(pickle.loads(pickle.dumps(steps))):
        again = (stop(data, 0.1 * index), getattr(stop, "cur_err", None), getattr(stop, "reason", None))
        assert again == verdicts[index]


def test_a_stop_policy_refuses_mistakes(pipeline):
    with pytest.raises(InputError, match="conduct_thresh is -1"):
        PixelStopPolicy(2, -1)
    with pytest.raises(InputError, match="tolerance_mm is nan"):
        ArrivalStopPolicy(float("nan"))
    rate = pipeline.get_control_rate(GOAL)
    with pytest.raises(InputError, match="second result"):
        PixelStopPolicy()(rate, 0)
    with pytest.raises(InputError, match="seconds"):
        PixelStopPolicy()(rate[1], None)
