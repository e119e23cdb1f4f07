// A sound's spectrogram, with the windows of analysis/spectrogram.py and the shades of analysis/contrast.py.
// Each pitch is shown against the background near it, so that a wheeze is not lost under rumble.

const PITCH_WINDOW_S = { heart: 0.04, lung: 0.08 }; // beats are brief, and wheezes narrow
const MOST_COLUMNS = 800;
const RELEVEL_S = 0.3; // by which the view moves before the shades' levels are found again
const EXAMINED_COLUMNS = 150;
const BACKGROUND_SHARE = 0.3; // of the time, for which a pitch is no louder than its background
const BACKGROUND_WIDTH = 1.6; // a background is taken over this ratio of pitch, so a steady tone is none
const DEEPEST_DB = 50; // below the loudest background; what a band filter has left is not brought up
const SILENCE_DB = 80;
const BLANK_DB = 2;
const [LEAST_RANGE_DB, MOST_RANGE_DB] = [24, 45];

// The fast Fourier transform, in place. The length is a power of two.
function fft(real, imaginary) {
  const { length } = real;
  for (let n = 1, reversed = 0; n < length; n++) {
    let bit = length >> 1;
    for (; reversed & bit; bit >>= 1) reversed ^= bit;
    reversed ^= bit;
    if (n < reversed) {
      [real[n], real[reversed]] = [real[reversed], real[n]];
      [imaginary[n], imaginary[reversed]] = [imaginary[reversed], imaginary[n]];
    }
  }
  for (let half = 1; half < length; half *= 2) {
    const [stepCos, stepSin] = [Math.cos(Math.PI / half), -Math.sin(Math.PI / half)];
    for (let k = 0, cos = 1, sin = 0; k < half; k++) {
      for (let even = k, odd = k + half; odd < length; even += 2 * half, odd += 2 * half) {
        const turnedReal = cos * real[odd] - sin * imaginary[odd];
        const turnedImaginary = cos * imaginary[odd] + sin * real[odd];
        real[odd] = real[even] - turnedReal;
        imaginary[odd] = imaginary[even] - turnedImaginary;
        real[even] += turnedReal;
        imaginary[even] += turnedImaginary;
      }
      const nextCos = cos * stepCos - sin * stepSin;
      sin = sin * stepCos + cos * stepSin;
      cos = nextCos;
    }
  }
}

// For columns of decibels, gives each bin's level that is blank, and the range above that.
function shadeLevels(columns, bins) {
  const examined = columns.filter((_, n) => n % (1 + Math.floor(columns.length / EXAMINED_COLUMNS)) === 0);
  const peaks = examined.map((column) => Math.max(...column));
  const silence = Math.max(...peaks) - SILENCE_DB;
  const known = examined.filter((_, n) => peaks[n] > silence); // digital silence is no background
  const quiet = Array.from({ length: bins }, (_, bin) =>
    quantile(known.map((column) => column[bin]), BACKGROUND_SHARE));
  const background = quiet.map((_, bin) => {
    const near = quiet.slice(Math.max(0, bin / BACKGROUND_WIDTH - 1), bin * BACKGROUND_WIDTH + 2);
    return near.reduce((sum, level) => sum + level) / near.length;
  });
  const deepest = Math.max(...background) - DEEPEST_DB;
  const blank = background.map((level) => Math.max(level, deepest) + BLANK_DB);
  const excess = new Float32Array(known.length * bins);
  known.forEach((column, n) => excess.set(column.map((level, bin) => level - blank[bin]), n * bins));
  return { blank, rangeDb: clamp(quantile(excess, 0.998), LEAST_RANGE_DB, MOST_RANGE_DB) };
}

// It keeps its columns, so that a stretch which has only moved on a little costs little.
class Spectrogram {
  constructor(signal, mode, topHz) {
    const length = Math.round(PITCH_WINDOW_S[mode] * signal.rate);
    this.signal = signal;
    this.window = Float32Array.from({ length }, (_, n) => Math.sin((Math.PI * n) / (length - 1)) ** 2);
    this.points = 2 ** Math.ceil(Math.log2(1.5 * length));
    this.bins = Math.round((Math.min(topHz, signal.rate / 2) * this.points) / signal.rate);
    this.topHz = (this.bins * signal.rate) / this.points;
    this.hopS = 0;
  }

  // Gives columns of shades, and the times of their two ends.
  shadesBetween(startS, stopS) {
    // The columns are tied to the sound's own time, so they do not shimmer as the stretch moves.
    const hopS = 2 ** Math.ceil(Math.log2((1000 * (stopS - startS)) / MOST_COLUMNS)) / 1000;
    if (hopS !== this.hopS) Object.assign(this, { hopS, kept: new Map(), levelledS: -Infinity });
    const [first, stop] = [Math.floor(startS / hopS), Math.ceil(stopS / hopS)];
    const numbers = Array.from({ length: stop - first }, (_, n) => first + n);
    this.kept = new Map(numbers.map((number) => [number, this.kept.get(number) ?? this.columnAt(number)]));
    const columns = [...this.kept.values()];
    const known = columns.filter(Boolean);
    if (known.length && Math.abs(startS - this.levelledS) > RELEVEL_S) {
      this.levelledS = startS;
      this.levels = shadeLevels(known.map((column) => column.decibels), this.bins);
    }
    const blank = new Uint8ClampedArray(this.bins);
    const shades = columns.map((column) => (column ? this.shaded(column) : blank));
    return { shades, startS: first * hopS, stopS: stop * hopS };
  }

  // Gives null where a sample is missing.
  columnAt(number) {
    const { signal, window, points } = this;
    const first = Math.round((number + 0.5) * this.hopS * signal.rate) - (window.length >> 1);
    if (Number.isNaN(signal.at(first))) return null;
    const piece = window.map((_, n) => signal.at(first + n));
    const mean = piece.reduce((sum, sample) => sum + sample) / piece.length;
    if (Number.isNaN(mean)) return null;
    const [real, imaginary] = [new Float64Array(points), new Float64Array(points)];
    real.set(piece.map((sample, n) => (sample - mean) * window[n]));
    fft(real, imaginary);
    const level = (_, bin) => 10 * Math.log10(real[bin] ** 2 + imaginary[bin] ** 2 + 1e-24);
    return { decibels: new Float32Array(this.bins).map(level), shades: new Uint8ClampedArray(this.bins) };
  }

  shaded(column) {
    if (column.levels !== this.levels) {
      const { blank, rangeDb } = (column.levels = this.levels);
      for (let bin = 0; bin < this.bins; bin++) {
        column.shades[bin] = ((column.decibels[bin] - blank[bin]) * 255) / rangeDb;
      }
    }
    return column.shades;
  }
}
