// The calibration board: ChArUco, so that a part of it is enough and its turn is never in doubt.
// Its frame o has its origin at the top left of the squares, x to the right, y down and z into the paper.
import { median } from "../../core/statistics.js";
import { loadOpenCv, toMat, withOpenCv, type Keep, type OpenCv } from "../../features/opencv.js";
import type { Vec3 } from "../../geometry/vector.js";
import { toGray, type GrayImage, type Image } from "../../image/image.js";

/** It fits both A4 and Letter. */
export const BOARD = { columns: 10, rows: 7, squareMm: 25 } as const;

/** A square is 8 cells wide, and its marker 6. */
const CELLS = 8;
const LEAST_CORNERS = 10;

export interface BoardSighting {
  /** The numbers of the inner corners that were found, row by row. */
  ids: number[];
  px: [u: number, v: number][];
}

export function cornerOf(id: number, squareM: number): Vec3 {
  const across = BOARD.columns - 1;
  return [squareM * ((id % across) + 1), squareM * (Math.floor(id / across) + 1), 0];
}

function charuco(cv: OpenCv, keep: Keep): InstanceType<OpenCv[string]> {
  const dictionary = keep(cv.getPredefinedDictionary(cv.DICT_4X4_50));
  const size = new cv.Size(BOARD.columns, BOARD.rows);
  return keep(new cv.aruco_CharucoBoard(size, CELLS, CELLS - 2, dictionary, keep(new cv.Mat())));
}

/** With a white margin of `marginCells` on each side. */
export async function boardImage(pxPerCell: number, marginCells = 0): Promise<GrayImage> {
  const cv = await loadOpenCv();
  const [width, height] = [BOARD.columns, BOARD.rows].map((squares) => (squares * CELLS + 2 * marginCells) * pxPerCell);
  return withOpenCv(cv, (keep) => {
    const picture = keep(new cv.Mat());
    charuco(cv, keep).generateImage(new cv.Size(width, height), picture, marginCells * pxPerCell, 1);
    return { width, height, format: "gray", data: new Uint8Array(picture.data) };
  });
}

/** In true size, for printing from a browser. */
export async function boardSvg(squareMm: number = BOARD.squareMm): Promise<string> {
  const { width, height, data } = await boardImage(1);
  let path = "";
  for (let y = 0; y < height; y++) {
    const row = Array.from(data.subarray(y * width, (y + 1) * width), (grey) => (grey < 128 ? "#" : " ")).join("");
    for (const { index, 0: run } of row.matchAll(/#+/g)) path += `M${index} ${y}h${run.length}v1h-${run.length}z`;
  }
  const [pageWidth, pageHeight] = [width + 4, height + 6];
  const mm = (cells: number): string => `${+((cells * squareMm) / CELLS).toFixed(3)}mm`;
  const note = `Print at 100%, glue flat. ${BOARD.columns} squares must measure ${+(BOARD.columns * squareMm).toFixed(2)} mm. ChArUco, DICT_4X4_50.`;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${mm(pageWidth)}" height="${mm(pageHeight)}" viewBox="-2 -2 ${pageWidth} ${pageHeight}">
<style>@page { size: landscape; margin: 7mm }</style>
<rect x="-2" y="-2" width="${pageWidth}" height="${pageHeight}" fill="white"/>
<path d="${path}"/>
<text y="${height + 3.4}" font-family="sans-serif" font-size="1.2">${note}</text>
</svg>
`;
}

async function detect(image: Image): Promise<BoardSighting> {
  const cv = await loadOpenCv();
  return withOpenCv(cv, (keep): BoardSighting => {
    const settings = [
      new cv.aruco_CharucoParameters(),
      new cv.aruco_DetectorParameters(),
      new cv.aruco_RefineParameters(10, 3, true),
    ];
    const detector = keep(new cv.aruco_CharucoDetector(charuco(cv, keep), ...settings.map(keep)));
    const [corners, ids] = [keep(new cv.Mat()), keep(new cv.Mat())];
    detector.detectBoard(keep(toMat(cv, toGray(image))), corners, ids);
    const found = ids.rows > 0 ? Array.from(ids.data32S) : [];
    return { ids: found, px: found.map((_, i) => [corners.data32F[2 * i], corners.data32F[2 * i + 1]]) };
  });
}

let shiftPx: number | undefined;

/** OpenCV 4.12 gives these corners half a pixel too far right and down. Measured, so that a mended version is right too. */
async function measureShift(): Promise<number> {
  const { ids, px } = await detect(await boardImage(4, 2));
  return median(ids.map((id, i) => px[i][0] - (4 * (cornerOf(id, CELLS)[0] + 2) - 0.5)));
}

/** Undefined unless enough corners are seen, over at least three rows and three columns, to fix the board's pose. */
export async function findBoard(image: Image): Promise<BoardSighting | undefined> {
  const shift = (shiftPx ??= await measureShift());
  const { ids, px } = await detect(image);
  const sighting: BoardSighting = { ids, px: px.map(([u, v]) => [u - shift, v - shift]) };
  const lines = (axis: number): number => new Set(sighting.ids.map((id) => cornerOf(id, 1)[axis])).size;
  return sighting.ids.length >= LEAST_CORNERS && lines(0) >= 3 && lines(1) >= 3 ? sighting : undefined;
}
