// What callipers read: review/picture/callipers.py, for a browser.

const [ON_A_BEAT_S, ON_A_SOUND_S] = [0.08, 0.04];
const LONGEST_SYSTOLE_S = 0.6;
const LONGEST_READ_S = 10; // a longer span is given as a time, and has no height

const indexNear = (times, timeS, reachS) => times.findIndex((each) => Math.abs(each - timeS) <= reachS);

// Gives the callipers' distance and, on a lead of an ECG, that lead's name and its swing between them.
function readingOf(scene, { startS, stopS, lead }) {
  const lengthS = stopS - startS;
  if (lengthS >= LONGEST_READ_S) return duration(lengthS);
  const { rPeaks, firstSounds, secondSounds } = scene.beats;
  if (lengthS < LONGEST_SYSTOLE_S && indexNear(rPeaks, startS, ON_A_SOUND_S) >= 0) {
    for (const [name, times] of [["S1", firstSounds], ["S2", secondSounds]]) {
      if (indexNear(times, stopS, ON_A_SOUND_S) >= 0) return `R to ${name}: ${duration(lengthS)}`;
    }
  }
  const runsToTheNext = (times) => {
    const [first, second] = [startS, stopS].map((edgeS) => indexNear(times, edgeS, ON_A_BEAT_S));
    return first >= 0 && second === first + 1;
  };
  const isBeatToBeat = [rPeaks.length ? rPeaks : firstSounds, secondSounds].some(runsToTheNext);
  const rate = isBeatToBeat ? ` (${Math.round(60 / lengthS)} a minute)` : "";
  return duration(lengthS) + rate + swingText(scene.traces.find((each) => each.lead === lead), startS, stopS);
}

function swingText(trace, startS, stopS) {
  if (!trace?.millivolts) return "";
  const samples = trace.signal.between(startS, stopS + 1 / trace.signal.rate);
  const swing = (Math.max(...samples) - Math.min(...samples)) * trace.millivolts;
  return Number.isFinite(swing) ? `, ${swing.toFixed(2)} mV in ${trace.name}` : "";
}
