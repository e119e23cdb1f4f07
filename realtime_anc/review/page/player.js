// Plays any stretch of a Signal, once or in a loop.
//
// The stretch becomes a WAV file for an audio element. Every browser seeks in that exactly, and an iPhone's
// silent switch, which mutes Web Audio, leaves it alone.

const PAUSE_S = 0.4; // after each join and each loop, so that no ear takes two moments for one rhythm
const EDGE_FADE_S = 0.01; // a cut without one would click, and a click can pass for a heart sound
const WAV_HEADER_BYTES = 44;

function wavFile(samples, rate) {
  const view = new DataView(new ArrayBuffer(WAV_HEADER_BYTES + 2 * samples.length));
  const write = (at, text) => [...text].forEach((letter, n) => view.setUint8(at + n, letter.charCodeAt(0)));
  write(0, "RIFF");
  view.setUint32(4, view.byteLength - 8, true);
  write(8, "WAVEfmt ");
  view.setUint32(16, 16, true); // the bytes of the format that follow
  view.setUint16(20, 1, true); // PCM
  view.setUint16(22, 1, true); // one channel
  view.setUint32(24, rate, true);
  view.setUint32(28, 2 * rate, true); // bytes a second
  view.setUint16(32, 2, true); // bytes a frame
  view.setUint16(34, 16, true); // bits a sample
  write(36, "data");
  view.setUint32(40, 2 * samples.length, true);
  samples.forEach((sample, n) => {
    view.setInt16(WAV_HEADER_BYTES + 2 * n, Math.round(32767 * clamp(sample || 0, -1, 1)), true);
  });
  return new Blob([view], { type: "audio/wav" });
}

class Player {
  // `legs` are the stretches between the recording's joins.
  constructor(legs) {
    this.everyLeg = legs;
    this.audio = new Audio();
    this.waitingS = null; // the time to go to, once the element has read the file
    this.audio.addEventListener("loadedmetadata", () => this.seek(this.waitingS ?? this.timeS));
  }

  // Takes another sound or another stretch. It goes on from `fromS`, at the same speed, if it was playing.
  load(signal, startS, stopS, fromS) {
    const wasPlaying = this.isPlaying;
    let atS = 0;
    this.legs = [];
    for (const leg of this.everyLeg.filter((each) => each.stopS > startS && each.startS < stopS)) {
      const [firstS, lastS] = [Math.max(startS, leg.startS), Math.min(stopS, leg.stopS)];
      this.legs.push({ startS: firstS, stopS: lastS, atS });
      atS += lastS - firstS + PAUSE_S;
    }
    const samples = new Float32Array(Math.ceil(atS * signal.rate));
    for (const leg of this.legs) {
      const piece = signal.between(leg.startS, leg.stopS);
      const fade = (n) => Math.min(1, Math.min(n, piece.length - 1 - n) / (EDGE_FADE_S * signal.rate));
      samples.set(piece.map((sample, n) => sample * fade(n)), Math.round(leg.atS * signal.rate));
    }
    const before = this.audio.src;
    this.waitingS = fromS;
    this.audio.src = URL.createObjectURL(wavFile(samples, signal.rate));
    this.audio.load();
    if (before) URL.revokeObjectURL(before);
    if (wasPlaying) this.play();
  }

  get isPlaying() { return !this.audio.paused; }

  // The moment of the recording that is being heard. It stands still during a pause between legs.
  get timeS() {
    if (this.waitingS !== null) return this.waitingS;
    const { currentTime } = this.audio;
    const leg = this.legs.filter(({ atS }) => atS <= currentTime).pop() ?? this.legs[0];
    return Math.min(leg.startS + currentTime - leg.atS, leg.stopS);
  }

  seek(timeS) {
    this.waitingS = timeS;
    if (this.audio.readyState < HTMLMediaElement.HAVE_METADATA) return;
    const leg = this.legs.filter(({ startS }) => startS <= timeS).pop() ?? this.legs[0];
    const wantedS = leg.atS + clamp(timeS, leg.startS, leg.stopS) - leg.startS;
    if (wantedS !== this.audio.currentTime) this.audio.currentTime = wantedS;
    this.waitingS = null;
  }

  // A new file resets the speed to the default one, so both are set.
  setSpeed(speed) { Object.assign(this.audio, { defaultPlaybackRate: speed, playbackRate: speed }); }

  // The browser's promise fails if another file is loaded first, and the button then shows how things stand.
  play() { this.audio.play().catch(() => {}); }

  pause() { this.audio.pause(); }
}
