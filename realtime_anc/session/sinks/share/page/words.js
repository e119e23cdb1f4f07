// All that the page says about the link, the tracks and their gaps.

const STALE_S = 2; // a description that is older gives no rate
const WARNINGS = {
  "lost": "its device has stopped.",
  "silent-input": "an input is silent. It may be unplugged, or off the chest.",
  "stream-silent": "its stream has fallen silent.",
  "lead-off": "an electrode is loose.",
  "strap-dry": "the strap has no contact with the skin.",
  "strap-lost": "the strap is out of reach.",
  "clipping": "the input is too loud, and is distorted.",
  "too-noisy": "it is too noisy to trust.",
  "unnamed-sounds": "the first and second heart sounds cannot be told apart.",
  "no-beats": "no beats are found among large, fast waves.",
  "dropouts": "it has dropped out at the sender.",
  "rate-mismatch": "the sender's clock is wrong, so intervals are too.",
  "ecg-delay-unknown": "its delay against the sound is not known, and may be 0.1 s or more.",
  "input-changed": "the sender's microphone has changed. This may not be the stethoscope.",
};

const caution = (words) => ({ words, isCaution: true });
const calm = (words) => ({ words, isCaution: false });
const nounOf = (track) => (track.format.isPlayed ? "sound" : "ECG");

// Says what is wrong with the connection, if anything is.
function connectionTrouble({ state, hasBeenOpen, quietS }) {
  if (state === "ended") return "Sharing has ended. Ask for a new link.";
  if (state === "full") return "Too many are listening. Waiting for a place…";
  if (state !== "lost") return null;
  // Once a link has ended, nothing answers at its address.
  if (!hasBeenOpen || quietS > LONG_LOST_S) {
    return "Sharing has ended, or the sender cannot be reached. Ask for a new link. Still trying…";
  }
  return "Gap: the connection is lost. Reconnecting…";
}

// Says what a track lacks now, or has lacked since `fromS`. Of several leads, the worst counts.
function gapWords(reception, track, fromS) {
  if (!track.isFlowing) {
    const whose = track.format.isPlayed ? "This silence" : "This blank";
    return `Gap: no ${nounOf(track)} is arriving. ${whose} is not the patient's.`;
  }
  const totalOf = (gaps) => gaps.reduce((sum, { lengthS }) => sum + lengthS, 0);
  const [gaps] = track.lanes
    .map((lane) => reception.gapsOf(track, lane).filter(({ name, stopS }) => name === "Gap" && stopS > fromS))
    .sort((a, b) => totalOf(b) - totalOf(a));
  const total = `${Math.max(0.1, totalOf(gaps)).toFixed(1)} s`;
  const where = `in the ${nounOf(track)}`;
  if (gaps.length > 1) {
    return `There were ${gaps.length} gaps ${where}, ${total} in all. None was the patient's.`;
  }
  return gaps.length ? `There was a gap of ${total} ${where}. It was not the patient's.` : "";
}

// Says how things stand. `viewS` is the time that the picture spans.
function stateOf(connection, reception, viewS) {
  const trouble = connectionTrouble(connection);
  if (trouble) return caution(trouble);
  if (reception?.sound?.isBlocked) return caution("The browser has paused the sound. Press Listen.");
  const { replayState } = (connection.quietS < STALE_S && reception?.facts) || {};
  if (replayState === "paused") return calm("The sender has paused the replay.");
  if (replayState === "ended") return calm("The replay has reached its end.");
  const begun = reception?.tracks.filter((track) => track.hasBegun) ?? [];
  if (!begun.length) return calm(connection.state === "open" ? "Waiting for the signal…" : "Connecting…");
  const fromS = reception.nowS - Math.max(viewS, reception.tracks[0].format.usualS);
  const gaps = begun.map((track) => gapWords(reception, track, fromS)).filter(Boolean);
  if (gaps.length) return caution(gaps.join(" "));
  return calm(reception.facts.isReplay ? "Connected. This is a replay, not a live patient." : "Live.");
}

// Gives a track's own rate, and its unit or the reason that there is none.
function rateOf(connection, track) {
  const { perMinute, noRateReason } = track.isFlowing && connection.quietS < STALE_S ? track.facts : {};
  const unit = `${track.format.mode === "lung" ? "breaths" : "beats"} a minute`;
  return perMinute ? [perMinute.toFixed(0), unit] : ["–", noRateReason || unit];
}

function warningsOf(track) {
  const codes = [...new Set(track.facts.warnings)].filter((code) => code in WARNINGS);
  return codes.map((code) => `${track.format.title}: ${WARNINGS[code]}`);
}
