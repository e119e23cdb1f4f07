// The trace and the spectrogram of what was played, with each gap where it fell.

const SPARE_S = 3; // of history, for what waits to be played
const HOP_S = 0.02;
const SPECTRUM_WINDOW_S = 0.04;
const BINS = 48;
const RANGE_DB = 55;
const [SQUARE_S, SQUARE_MV] = [0.2, 0.5];

class Scope {
  written = 0; // samples so far, gaps included
  writtenAt = null; // our time at which the last of them is played
  joins = [];
  spectra = new Map(); // by the hop's number
  reach = 0;

  constructor(format) {
    this.format = format;
    this.samples = new Float32Array(Math.ceil((format.view_s + SPARE_S) * format.rate)).fill(NaN);
    this.hop = Math.max(1, Math.round(HOP_S * format.rate));
    const length = Math.round(SPECTRUM_WINDOW_S * format.rate);
    const tapered = (wave, hertz) => Float32Array.from({ length }, (_, n) =>
      Math.sin((Math.PI * (n + 0.5)) / length) ** 2 * wave((2 * Math.PI * hertz * n) / format.rate));
    this.basis = Array.from({ length: BINS }, (_, bin) =>
      [Math.cos, Math.sin].map((wave) => tapered(wave, ((bin + 0.5) * format.top_hz) / BINS)));
  }

  add(samples, { start, end, isContinued }, isJoined) {
    if (!isContinued && this.writtenAt !== null) {
      const missing = Math.max(1, Math.round((start - this.writtenAt) * this.format.rate));
      this.append(new Float32Array(Math.min(missing, this.samples.length)).fill(NaN));
    }
    if (isJoined) this.joins = [...this.joins.slice(-20), this.written];
    this.append(samples);
    this.writtenAt = end;
  }

  append(samples) {
    for (const sample of samples) this.samples[this.written++ % this.samples.length] = sample;
  }

  at(index) {
    const isKept = index >= 0 && index < this.written && index >= this.written - this.samples.length;
    return isKept ? this.samples[index % this.samples.length] : NaN;
  }

  draw(now, trace, spectrogram) {
    if (this.writtenAt === null) return;
    const { rate, view_s: viewS, is_played: isPlayed } = this.format;
    const stop = this.written + (now - this.writtenAt) * rate;
    const pen = penFor(trace);
    const perPixel = (viewS * rate) / trace.width;
    const first = Math.ceil(stop / perPixel) - trace.width; // tied to the signal, so the trace does not shimmer
    const columns = Array.from({ length: trace.width }, (_, x) => this.column(first + x, perPixel));
    const style = getComputedStyle(trace);
    const colour = (name) => style.getPropertyValue(`--${name}`);
    const y = this.scaleFor(columns, trace.height);
    if (!isPlayed) this.drawPaper(pen, y, first * perPixel, perPixel, colour("grid"));
    pen.beginPath();
    columns.forEach(({ low, high, isGap }, x) => {
      if (isGap || low > high) return;
      if (columns[x - 1]?.isGap !== false) pen.moveTo(x, y.of(low));
      pen.lineTo(x, y.of(low));
      pen.lineTo(x, y.of(high));
    });
    Object.assign(pen, { strokeStyle: colour("accent"), lineWidth: devicePixelRatio, lineJoin: "round" });
    pen.stroke();
    const pens = isPlayed ? [pen, this.drawSpectra(spectrogram, stop, colour("accent"))] : [pen];
    const joins = this.joins.map((index) => index / perPixel - first);
    for (const each of pens) markGaps(each, columns, joins, colour);
  }

  column(number, perPixel) {
    const column = { low: Infinity, high: -Infinity, isGap: false };
    const start = Math.floor(number * perPixel);
    for (let index = Math.max(0, start); index < Math.max(start + 1, (number + 1) * perPixel); index++) {
      const sample = this.at(index);
      column.isGap ||= Number.isNaN(sample);
      if (sample < column.low) column.low = sample;
      if (sample > column.high) column.high = sample;
    }
    return column;
  }

  // It widens at once and narrows slowly. An ECG is never stretched past 2 mV, or noise would look like beats.
  scaleFor(columns, height) {
    const { is_played: isPlayed, millivolts } = this.format;
    const low = Math.min(...columns.map((column) => column.low));
    const high = Math.max(...columns.map((column) => column.high));
    if (low <= high) {
      const middle = isPlayed ? 0 : (low + high) / 2;
      this.middle = this.middle === undefined ? middle : this.middle + 0.05 * (middle - this.middle);
      const reach = 1.1 * Math.max(high - this.middle, this.middle - low);
      this.reach = Math.max(reach, 0.995 * this.reach, !isPlayed && millivolts ? 1 / millivolts : 1e-12);
    }
    const { middle, reach } = this;
    return { middle, reach, of: (value) => (height / 2) * (1 - (value - middle) / reach) };
  }

  drawPaper(pen, y, start, perPixel, colour) {
    const { width, height } = pen.canvas;
    const [across, up] = [SQUARE_S * this.format.rate, SQUARE_MV / this.format.millivolts];
    pen.fillStyle = colour;
    for (let x = (Math.ceil(start / across) * across - start) / perPixel; x < width; x += across / perPixel) {
      pen.fillRect(Math.round(x), 0, 1, height);
    }
    if (y.reach / up > height / 4) return;
    for (let value = Math.ceil((y.middle - y.reach) / up) * up; value < y.middle + y.reach; value += up) {
      pen.fillRect(0, Math.round(y.of(value)), width, 1);
    }
  }

  drawSpectra(canvas, stop, colour) {
    const count = Math.round((this.format.view_s * this.format.rate) / this.hop);
    const first = Math.floor(stop / this.hop) - count;
    const shown = Array.from({ length: count }, (_, x) => this.spectrum(first + x));
    for (const number of this.spectra.keys()) if (number < first) this.spectra.delete(number);
    const loudest = Math.max(...shown.map((levels) => (levels ? Math.max(...levels) : -Infinity)));
    const image = new ImageData(count, BINS);
    shown.forEach((levels, x) => levels?.forEach((level, bin) => {
      image.data[4 * ((BINS - 1 - bin) * count + x) + 3] = 255 * Math.max(0, 1 + (level - loudest) / RANGE_DB) ** 1.5;
    }));
    this.tile = Object.assign(this.tile ?? document.createElement("canvas"), { width: count, height: BINS });
    this.tile.getContext("2d").putImageData(image, 0, 0);
    const pen = penFor(canvas);
    pen.drawImage(this.tile, 0, 0, canvas.width, canvas.height);
    Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: colour });
    pen.fillRect(0, 0, canvas.width, canvas.height);
    pen.globalCompositeOperation = "source-over";
    return pen;
  }

  // In dB, centred on a hop; null where a sample is missing.
  spectrum(number) {
    const { length } = this.basis[0][0];
    const start = number * this.hop - (length >> 1);
    if (!this.spectra.has(number) && start + length <= this.written) {
      const frame = Float32Array.from({ length }, (_, n) => this.at(start + n));
      const along = (wave) => wave.reduce((sum, value, n) => sum + value * frame[n], 0);
      const level = (pair) => 20 * Math.log10(Math.hypot(...pair.map(along)) + 1e-12);
      this.spectra.set(number, frame.some(Number.isNaN) ? null : this.basis.map(level));
    }
    return this.spectra.get(number);
  }
}

// Setting a canvas's size also clears it.
function penFor(canvas) {
  canvas.width = Math.max(1, Math.round(canvas.clientWidth * devicePixelRatio));
  canvas.height = Math.max(1, Math.round(canvas.clientHeight * devicePixelRatio));
  return canvas.getContext("2d");
}

function markGaps(pen, columns, joins, colour) {
  const [unit, { height }] = [devicePixelRatio, pen.canvas];
  Object.assign(pen, { font: `600 ${12 * unit}px system-ui, sans-serif`, textAlign: "center" });
  const marks = joins.map((x) => [x, unit, "jump"]);
  for (let x = 0, start = 0; x < columns.length; x++) {
    if (!columns[x].isGap) start = x + 1;
    else if (!columns[x + 1]?.isGap) marks.push([start, Math.max(3 * unit, x + 1 - start), "gap"]);
  }
  pen.fillStyle = colour("caution-back");
  for (const [x, width] of marks) pen.fillRect(x, 0, width, height);
  pen.fillStyle = colour("caution");
  for (const [x, width, word] of marks) {
    for (const edge of [x, x + width - unit]) pen.fillRect(edge, 0, unit, height);
    pen.fillText(word, x + width / 2, 14 * unit);
  }
}
