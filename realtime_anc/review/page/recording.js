// Turns what script_data.py and media.py have put into the page into Signals, and those into a scene.

const MISSING_STEP = -32768;
const LONGEST_LEAD_IN_S = 0.4; // of an MP3

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return bytes.buffer;
}

function unpackedLead({ rate, step, steps }, startS) {
  const counts = new Int16Array(bytesOf(steps));
  const signal = new Signal(rate, counts.length / rate);
  signal.write(startS, Float32Array.from(counts, (count) => (count === MISSING_STEP ? NaN : count * step)));
  return signal;
}

// Finds by how many samples a decoder has delayed the sound, which would misplace each beat's mark.
function leadIn(samples, { first, samples: landmark }, rate) {
  let best = { delay: 0, error: Infinity };
  for (let delay = 0; delay < LONGEST_LEAD_IN_S * rate; delay++) {
    const error = landmark.reduce((sum, sample, n) => sum + (sample - samples[first + delay + n]) ** 2, 0);
    if (error < best.error) best = { delay, error };
  }
  return best.delay;
}

// Decodes a plain player's sound whole. A browser may seek in FLAC or MP3 only roughly, but samples are exact.
async function decodedSound(player, landmark, { firstS, lastS, sound: { rate, legs } }) {
  const file = bytesOf(player.getAttribute("src").split(",")[1]);
  const samples = (await new OfflineAudioContext(1, 1, rate).decodeAudioData(file)).getChannelData(0);
  const delay = landmark ? leadIn(samples, landmark, rate) : 0;
  const signal = new Signal(rate, lastS - firstS);
  for (const { startS, stopS, first } of legs) {
    signal.write(startS, samples.subarray(delay + first, delay + first + Math.round((stopS - startS) * rate)));
  }
  return signal;
}

// One stretch of a take. Make it with `read`.
class Recording {
  static async read(section) {
    const data = JSON.parse(section.querySelector("script").textContent);
    const players = [...section.querySelectorAll("audio")];
    const decoding = players.map((player, n) => decodedSound(player, data.sound.landmarks[n], data));
    const [cleaned, raw] = await Promise.all(decoding);
    return new Recording(data, data.sound && { cleaned, raw });
  }

  constructor(data, sounds) {
    Object.assign(this, { data, sounds });
    this.leads = data.leads.map((lead) => ({
      ...lead,
      layer: "cleaned",
      signal: unpackedLead(lead.cleaned, data.firstS),
      raw: unpackedLead(lead.raw, data.firstS),
    }));
  }

  // Gives the scene for a reader who hears that layer. With "raw", the raw leads stand behind the cleaned ones.
  sceneOf(layer) {
    const { firstS, lastS, beats, joins, marks, measurements, sound } = this.data;
    const traces = this.leads.map((lead) => ({ ...lead, behind: layer === "raw" ? lead.raw : null }));
    if (sound) {
      const shared = { lead: null, millivolts: null, below: sound.reach, above: sound.reach, gaps: sound.gaps };
      // The sounds are drawn as they are heard, so the lane says when the limiter has flattened one.
      const [ofCleaned, ofRaw] = sound.areLimited.map((isLimited) => (isLimited ? ["limited"] : []));
      const captions = [...sound.captions, ...ofCleaned];
      traces.push({ ...shared, name: sound.name, captions, layer: "cleaned", signal: this.sounds.cleaned });
      if (sound.rawDiffers || layer === "raw") {
        traces.push({ ...shared, name: "Raw", captions: ofRaw, layer: "raw", signal: this.sounds.raw });
      }
    }
    const spectrogram = sound && new Spectrogram(this.sounds[layer], sound.mode, sound.topHz);
    return { firstS, lastS, nowS: null, traces, spectrogram, beats, joins, marks, measurements };
  }
}
