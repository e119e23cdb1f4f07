// One channel's samples, by their time.

const SAMPLES_FOR_AN_OUTLINE = 3; // to a pixel; with fewer, every sample is drawn

// Gives the value that a share of the others lie below, or 0 if there is none. NaNs do not count.
function quantile(values, share) {
  const ordered = new Float32Array(values).sort(); // this puts NaNs last
  let count = ordered.length;
  while (count && Number.isNaN(ordered[count - 1])) count--;
  return count ? ordered[Math.floor(share * count)] : 0;
}

// Gives the level at which a trace rests. An outline has lows and highs by turns, so both middles count.
const baselineOf = (values) => (quantile(values, 0.499) + quantile(values, 0.501)) / 2;

// It keeps the last `seconds` that were written. Sample n belongs to the time n / rate, and a gap is NaN.
class Signal {
  constructor(rate, seconds) {
    this.rate = rate;
    this.samples = new Float32Array(Math.ceil(seconds * rate) + 1).fill(NaN);
    this.end = 0; // the number after that of the last sample
  }

  write(startS, samples) {
    const { length } = this.samples;
    const wanted = Math.round(startS * this.rate);
    const first = Math.abs(wanted - this.end) <= 1 ? this.end : wanted; // rounding is no gap
    for (let n = Math.max(this.end, first - length); n < first; n++) this.samples[n % length] = NaN;
    for (let n = 0; n < samples.length; n++) this.samples[(first + n) % length] = samples[n];
    this.end = Math.max(this.end, first + samples.length);
  }

  at(number) {
    const isKept = number >= 0 && number < this.end && number >= this.end - this.samples.length;
    return isKept ? this.samples[number % this.samples.length] : NaN;
  }

  between(startS, stopS) {
    const first = Math.round(startS * this.rate);
    const samples = new Float32Array(Math.max(0, Math.round(stopS * this.rate) - first));
    return samples.map((_, n) => this.at(first + n));
  }

  // Gives the lowest and the highest of some samples, or NaNs if none of them is there.
  extremes(first, stop) {
    let [low, high] = [Infinity, -Infinity];
    for (let n = first; n < stop; n++) {
      const sample = this.at(n);
      if (sample < low) low = sample;
      if (sample > high) high = sample;
    }
    return low <= high ? [low, high] : [NaN, NaN];
  }

  // Thins a stretch to a line that looks the same on a screen, as analysis/outline.py does.
  outline(startS, stopS, pixels) {
    const [first, stop] = [Math.floor(startS * this.rate), Math.ceil(stopS * this.rate) + 1];
    const group = Math.floor(((stopS - startS) * this.rate) / pixels);
    const [times, values] = [[], []];
    if (group < SAMPLES_FOR_AN_OUTLINE) {
      for (let n = first; n < stop; n++) {
        times.push(n / this.rate);
        values.push(this.at(n));
      }
      return { times, values };
    }
    let before = 0;
    // The groups are tied to the signal, so the trace does not shimmer as it moves.
    for (let n = Math.floor(first / group) * group; n < stop; n += group) {
      const [low, high] = this.extremes(n, n + group);
      const timeS = (n + group / 2) / this.rate;
      const isFalling = low + high < before;
      times.push(timeS, timeS);
      values.push(isFalling ? high : low, isFalling ? low : high); // so that a smooth wave stays smooth
      before = low + high;
    }
    return { times, values };
  }

  copy() {
    return Object.assign(new Signal(this.rate, 0), this, { samples: this.samples.slice() });
  }
}
