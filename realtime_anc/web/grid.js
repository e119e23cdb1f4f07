// ECG paper: review/picture/grid.py, for a browser. Its boxes are square at any zoom, because every speed
// is 25 mm/s halved or doubled, and every gain 10 mm/mV halved or doubled.

const PIXELS_PER_MM = 96 / 25.4; // as CSS has it
const [USUAL_MM_PER_S, USUAL_MM_PER_MV] = [25, 10];
const SMALL_BOX_S = 0.04;
const BOXES_IN_THE_NEXT = 5; // along a side
const LEAST_BOX_SIDE = 2.4; // pixels
const FAINT_GRID = 0.4;

// Gives the seconds across the smallest box that can be seen: 0.04, 0.2 or 1.
function boxSeconds(pixelsPerS) {
  const sizes = [0, 1, 2].map((power) => SMALL_BOX_S * BOXES_IN_THE_NEXT ** power);
  return sizes.find((size) => size * pixelsPerS >= LEAST_BOX_SIDE);
}

// Says what a box stands for. `pixelsPerMv` is null where the unit is not known.
function gridLegend(pixelsPerS, pixelsPerMv) {
  const size = boxSeconds(pixelsPerS);
  if (!size) return "";
  const across = size < 1 ? `${Math.round(1000 * size)} ms` : "1 s";
  if (pixelsPerMv === null) return `Lines ${across} apart`;
  return `Small box: ${across} × ${Number(((size * pixelsPerS) / pixelsPerMv).toPrecision(3))} mV`;
}

// Rules an area, with a heavy line through `originX`. Without known units only time is ruled.
function drawGrid(canvas, area, originX, pixelsPerS, isCalibrated, theme) {
  const small = boxSeconds(pixelsPerS) * pixelsPerS;
  if (!small) return;
  const faint = mixed(theme.grid, theme.card, FAINT_GRID);
  for (const [side, colour] of [[small, faint], [BOXES_IN_THE_NEXT * small, theme.grid]]) {
    const ends = [];
    for (let n = Math.ceil((area.left - originX) / side - 1e-6); originX + n * side <= area.right; n++) {
      ends.push([originX + n * side, area.top, originX + n * side, area.bottom]);
    }
    for (let y = area.top; isCalibrated && y <= area.bottom; y += side) {
      ends.push([area.left, y, area.right, y]);
    }
    canvas.lines(ends, { colour });
  }
}
