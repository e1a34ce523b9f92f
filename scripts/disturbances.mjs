// What can spoil a camera's grey frame. Each function returns a new image.

/** The mean along a line of `lengthPx`, as when the camera moves during the exposure. */
export function motionBlur(image, lengthPx, angleRad) {
  const { width, height, data } = image;
  const sums = new Uint32Array(data.length);
  for (let tap = 0; tap < lengthPx; tap++) {
    const along = tap - (lengthPx - 1) / 2;
    const [dx, dy] = [Math.round(along * Math.cos(angleRad)), Math.round(along * Math.sin(angleRad))];
    for (let y = 0; y < height; y++) {
      const row = Math.min(Math.max(y + dy, 0), height - 1) * width;
      for (let x = 0; x < width; x++) sums[y * width + x] += data[row + Math.min(Math.max(x + dx, 0), width - 1)];
    }
  }
  const blurred = new Uint8Array(data.length);
  for (let at = 0; at < data.length; at++) blurred[at] = sums[at] / lengthPx + 0.5;
  return { ...image, data: blurred };
}

/** Another picture of the same size in front of a third of the columns, from the share `left` of the width. */
export function coverThird(image, cover, left) {
  const { width, height } = image;
  const data = new Uint8Array(image.data);
  for (let y = 0; y < height; y++) {
    const from = y * width + Math.round(left * width);
    data.set(cover.data.subarray(y * width, y * width + Math.round(width / 3)), from);
  }
  return { ...image, data };
}

/** Light that goes from the factor `first` at the left edge to `last` at the right. Highlights clip. */
export function lightGradient(image, first, last) {
  const { width, height } = image;
  const data = new Uint8Array(width * height);
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at++)
      data[at] = Math.min(255, image.data[at] * (first + ((last - first) * x) / width) + 0.5);
  }
  return { ...image, data };
}
