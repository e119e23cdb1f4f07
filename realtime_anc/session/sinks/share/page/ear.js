// Pitch, volume, fade-in and the limiter, as dsp/ear.py has them for the headphones.

const CEILING = 0.5;
const FADE_IN_S = 1;
const GLIDE_S = 0.03;
const LIMITER_HOLD_S = 0.05;
const LIMITER_RELEASE_S = 0.15;
const HIGHER_HZ = 250;
// Two all-pass cascades whose outputs are 90 degrees apart; see dsp/frequency_shift.py.
const POLES_HZ = [
  [18.79, 83.51, 335.1, 1344.4, 5471.9, 41552],
  [5.41, 41.12, 167.4, 671.4, 2694.4, 11977],
];

function allPass(poles, rate) {
  const coefficients = poles.map((pole) => 1 - 2 / (1 + (Math.PI * pole) / rate));
  const memory = new Float64Array(poles.length);
  return (sample) => {
    for (let k = 0; k < memory.length; k++) {
      const out = coefficients[k] * sample + memory[k];
      memory[k] = sample - coefficients[k] * out;
      sample = out;
    }
    return sample;
  };
}

class Ear {
  // `controls` has `volume` in percent and `isHigher`, and may change at any time.
  constructor(rate, controls) {
    Object.assign(this, { rate, controls, gain: 0, fade: 0, mix: 0, phase: 0, peak: 0, held: 0 });
    [this.leading, this.lagging] = POLES_HZ.map((poles) => allPass(poles, rate));
    this.release = Math.exp(-1 / (LIMITER_RELEASE_S * rate));
  }

  process(samples) {
    const { volume, isHigher } = this.controls;
    const wanted = volume && 10 ** ((0.6 * volume - 40) / 20);
    const glide = 1 / (GLIDE_S * this.rate);
    return samples.map((sample) => {
      this.gain += glide * (wanted - this.gain);
      this.mix += glide * (isHigher - this.mix);
      this.fade = Math.min(1, this.fade + 1 / (FADE_IN_S * this.rate));
      const pitched = sample + this.mix * (this.raised(sample) - sample);
      return this.limited(pitched * this.gain * this.fade ** 2);
    });
  }

  raised(sample) {
    this.phase = (this.phase + (2 * Math.PI * HIGHER_HZ) / this.rate) % (2 * Math.PI);
    return this.leading(sample) * Math.cos(this.phase) - this.lagging(sample) * Math.sin(this.phase);
  }

  limited(sample) {
    if (this.held-- <= 0) this.peak *= this.release;
    if (Math.abs(sample) > Math.max(this.peak, CEILING)) {
      this.peak = Math.abs(sample);
      this.held = LIMITER_HOLD_S * this.rate;
    }
    return this.peak > CEILING ? (sample * CEILING) / this.peak : sample;
  }
}
