// The jitter buffer, and the sound's way out. An AudioWorklet would need HTTPS, so buffers are scheduled.

const WINDOW_S = 0.5;
const WINDOWS = 12; // that are remembered
const USUAL_JITTER_S = 0.1; // any up to this is allowed for at once
const RARE_WINDOWS = 3; // and more than that, only when more windows than these have it
const FIRST_JITTER_S = 0.04;
const MOST_JITTER_S = 0.6;
const MARGIN_S = 0.008;
const TOLERATED_S = 0.005;
const SKIPPED_S = 0.15; // a larger excess would take too long to play away
const SETTLING_S = 1;
const MOST_STEERING = 0.01;
const OVERLAP_S = 0.006;
const TAPS = 16;
const PHASES = 256;

// Transit is a packet's arrival on our clock less its time on the sender's, so it holds the clocks' drift too.
class Transit {
  windows = [];

  note(now, transit) {
    let last = this.windows[this.windows.length - 1];
    if (!last || now - last.began > WINDOW_S) {
      last = { began: now, least: transit, most: transit, leastBefore: last?.least ?? Infinity };
      this.windows = [...this.windows.slice(1 - WINDOWS), last];
    }
    last.least = Math.min(last.least, transit);
    last.most = Math.max(last.most, transit);
  }

  // The longest that is worth waiting for. One stall spoils one window, and so adds no delay.
  get allowed() {
    const jitters = this.windows.map(({ least, most, leastBefore }) => most - Math.min(least, leastBefore));
    const isUneven = jitters.filter((jitter) => jitter > USUAL_JITTER_S).length > RARE_WINDOWS;
    const allowed = jitters.filter((jitter) => jitter <= (isUneven ? MOST_JITTER_S : USUAL_JITTER_S));
    // WebKit's audio clock can lag after a silence, and one window's packets then seem far too early.
    const recent = this.windows.slice(-3).map((window) => window.least).sort((a, b) => a - b);
    const usual = recent[Math.floor(recent.length / 2)];
    const least = recent.find((each) => each > usual - USUAL_JITTER_S);
    return least + Math.max(jitters.length > RARE_WINDOWS ? 0 : FIRST_JITTER_S, ...allowed);
  }
}

// Decides when each packet is played, and how fast.
class Playout {
  transit = new Transit();
  follows = NaN; // the sender's time of the next sample
  end = -Infinity; // our time at which all that was taken has been played

  constructor(rate, leadS) {
    Object.assign(this, { rate, leadS });
  }

  // Returns null for a packet that is dropped.
  place(now, startS, count) {
    this.transit.note(now, now - startS);
    if (this.transit.windows.length < 2) return null; // the page and the sound card are still starting
    const soonest = now + this.leadS;
    const wanted = startS + this.transit.allowed + this.leadS + MARGIN_S;
    const excess = this.end - wanted;
    const isNext = Math.abs(startS - this.follows) * this.rate < 0.5;
    const isContinued = isNext && this.end >= soonest && excess < SKIPPED_S;
    if (!isContinued && wanted < Math.max(soonest, this.end + 2 * OVERLAP_S)) return null;
    const start = isContinued ? this.end : wanted;
    const untolerated = isContinued ? excess - clamp(excess, -TOLERATED_S, TOLERATED_S) : 0;
    const speed = 1 + clamp(untolerated / SETTLING_S, -MOST_STEERING, MOST_STEERING);
    this.follows = startS + count / this.rate;
    this.end = start + count / this.rate / speed;
    return { start, end: this.end, speed, isContinued };
  }
}

// A windowed sinc, for each place between two samples.
const RESPONSE = Array.from({ length: PHASES + 1 }, (_, phase) => {
  const taps = Array.from({ length: TAPS }, (_, k) => {
    const x = Math.PI * (k - TAPS / 2 + 1 - phase / PHASES);
    const blackman = 0.42 + 0.5 * Math.cos((2 * x) / TAPS) + 0.08 * Math.cos((4 * x) / TAPS);
    return (x ? Math.sin(x) / x : 1) * blackman;
  });
  const sum = taps.reduce((a, b) => a + b);
  return taps.map((tap) => tap / sum);
});

function joined(first, second) {
  const both = new Float32Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}

class Speaker {
  constructor(context, rate, controls) {
    Object.assign(this, { context, rate, ear: new Ear(context.sampleRate, controls) });
    this.overlap = Math.round(OVERLAP_S * context.sampleRate);
    // The output thread renders ahead by its buffer, and each buffer begins inside the last.
    this.leadS = OVERLAP_S + Math.max(0.005, (context.baseLatency ?? 0) / 2);
  }

  play(samples, { start, speed, isContinued }) {
    if (!isContinued) {
      this.frame = Math.round(start * this.context.sampleRate);
      this.input = new Float32Array(TAPS).fill(samples[0]);
      this.position = 0;
      this.output = new Float32Array(0);
    }
    this.output = joined(this.output, this.ear.process(this.resampled(samples, speed)));
    if (this.output.length >= 2 * this.overlap) this.schedule();
  }

  // The browser would resample each buffer alone, and click between them.
  resampled(samples, speed) {
    const input = joined(this.input, samples);
    const step = (speed * this.rate) / this.context.sampleRate;
    const out = new Float32Array(Math.max(0, Math.ceil((samples.length - this.position) / step)));
    for (let n = 0; n < out.length; n++, this.position += step) {
      const first = Math.max(0, Math.floor(this.position));
      const taps = RESPONSE[Math.round((this.position - first) * PHASES)];
      let sum = 0;
      for (let k = 0; k < TAPS; k++) sum += taps[k] * input[first + k];
      out[n] = sum;
    }
    this.position -= samples.length;
    this.input = input.slice(-TAPS);
    return out;
  }

  // Each buffer fades out as the next fades in. So they add up to the sound, and a gap begins with no click.
  schedule() {
    const { context, overlap, output } = this;
    const buffer = context.createBuffer(1, output.length, context.sampleRate);
    const faded = buffer.getChannelData(0);
    const advance = output.length - overlap;
    faded.set(output);
    for (let n = 0; n < overlap; n++) {
      const share = Math.sin((Math.PI / 2) * ((n + 0.5) / overlap)) ** 2;
      faded[n] *= share;
      faded[advance + n] *= 1 - share;
    }
    const source = context.createBufferSource();
    source.buffer = buffer;
    source.connect(context.destination);
    source.start(this.frame / context.sampleRate);
    this.frame += advance;
    this.output = output.slice(advance);
  }
}
