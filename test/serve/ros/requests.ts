export const PARAMETERS = {
  tip_frame: "tool0",
  hand_eye: [0, 0, 0, 0, 0, 0, 1],
  rectified: false,
  distance: 0.5,
  gain: 2,
  max_speed: 0.1,
  max_turn_rate: 0.6,
  tolerance_mm: 1,
  tolerance_deg: 1,
  probe_mm: 10,
  max_seconds: 60,
  frame_timeout: 0.18,
};

export const cameraInfo = ({ width, height, K }) => ({
  width,
  height,
  distortion_model: "plumb_bob",
  d: [],
  k: [...K],
  p: Array(12).fill(0),
  binning_x: 0,
  binning_y: 0,
  roi: { x_offset: 0, y_offset: 0, width: 0, height: 0 },
});
