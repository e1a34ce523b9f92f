"""The closed loop, judged by MuJoCo's own poses and velocities."""

import json

import numpy as np
import pytest
from arm import TIP, seven_of
from rig import FAR


def assert_arrived(rig):
    assert rig.state == "arrived", rig.status
    rig.run(600)
    mm, degrees = rig.error
    print(f"It rests {mm:.2f} mm and {degrees:.3f}° from the goal.")
    assert mm < 1 and degrees < 1


def test_arrives_and_then_leaves_the_topic_alone(open_rig, arm, tmp_path):
    x, y, z, qx, qy, qz, qw = seven_of(arm.eMc)
    hand_eye = tmp_path / "hand_eye.launch"
    hand_eye.write_text(
        f"ros2 run tf2_ros static_transform_publisher {x} {y} {z} {qx} {qy} {qz} {qw} {TIP} wrist_optical"
    )
    rig = open_rig(hand_eye=str(hand_eye), record=str(tmp_path / "runs"))
    rig.teach()
    rig.place(FAR)
    rig.run(200)
    assert rig.sent == []
    mm, degrees = rig.error
    assert mm > 100 and degrees > 15

    rig.start()
    rig.run(500)
    assert float(rig.status["error_mm"]) > 10 and float(rig.status["uncertainty_deg"]) > 0
    rig.run_to_end()
    assert_arrived(rig)
    assert {sent.frame_id for sent in rig.sent} == {TIP}
    assert max(np.linalg.norm(sent.twist[:3]) for sent in rig.sent) <= 0.1 + 1e-9
    assert max(np.linalg.norm(sent.twist[3:]) for sent in rig.sent) <= 0.6 + 1e-9
    assert not rig.is_moving
    rig.run(100)
    assert rig.sent[-1].ms < rig.ms - 100

    rig.process.terminate()
    assert rig.process.wait() == 0
    (run,) = (tmp_path / "runs").iterdir()
    assert len(list(run.rglob("*.png"))) > 20
    assert any('"arrived"' in path.read_text() for path in run.glob("*.json*"))


def test_arrives_on_best_effort_jpeg_with_poses_and_a_kept_goal(open_rig, tmp_path):
    kept = str(tmp_path / "goal.json")
    rig = open_rig(is_jpeg=True, is_reliable=False, has_poses=True, save_goal=kept, gain="auto")
    rig.teach()
    rig.place(-FAR / 2)
    assert rig.set(goal=kept, distance="").successful
    assert kept in rig.call("set_goal").message
    rig.start(-FAR / 2)
    rig.run_to_end()
    assert_arrived(rig)


def test_the_tip_twist_moves_the_camera_as_the_policy_asks(open_rig, arm, tmp_path):
    """A turn of the last joint is mostly a roll for the camera, and there the lever arm counts most."""
    rig = open_rig(record=str(tmp_path), max_turn_rate=0.2)
    rig.teach()
    rig.start(np.array([0, 0, 0, 0, 0, 0, 0.4]))
    while not rig.is_moving:
        rig.tick()
    tip = rig.sent[-1].twist
    rig.process.terminate()
    rig.process.wait()
    (log,) = tmp_path.rglob("*.jsonl")
    asked = np.array(
        next(step for step in map(json.loads, log.read_text().splitlines()) if "velocity" in step)["velocity"]
    )

    made = arm.camera_twist(tip)
    assert np.linalg.norm(made[3:]) == pytest.approx(0.2)
    factor = 0.2 / np.linalg.norm(asked[3:])
    assert made == pytest.approx(factor * asked, abs=1e-5)
    only_turned = np.concatenate([arm.eMc[:3, :3] @ made[:3], tip[3:]])
    assert np.linalg.norm(arm.camera_twist(only_turned)[:3] - made[:3]) > 0.02


def turned(pose, quarter_turns):
    roll = np.eye(4)
    roll[:2, :2] = np.linalg.matrix_power([[0, -1], [1, 0]], quarter_turns)
    return pose @ roll


@pytest.mark.parametrize("has_poses", [False, True])
def test_a_wrong_hand_eye_transform_ends_the_run(open_rig, arm, has_poses):
    rig = open_rig(has_poses=has_poses)
    rig.teach()
    for wrong in (np.linalg.inv(arm.eMc), turned(arm.eMc, 1)):
        assert rig.set(hand_eye=seven_of(wrong)).successful
        rig.start(FAR / 3)
        bMstart = arm.bMc
        rig.run_to_end()
        print(rig.sent[-1].ms - rig.sent[0].ms, "ms,", np.linalg.norm(arm.bMc[:3, 3] - bMstart[:3, 3]), "m")
        assert rig.state == "failed" and "hand-eye" in rig.status["reason"], rig.status
        assert np.linalg.norm(arm.bMc[:3, 3] - bMstart[:3, 3]) < 0.2
        assert not rig.is_moving
