// The connection, and all that is said in words. share.py describes the messages.

const ENDED = 4000;
const HEADER_BYTES = 14;
const RETRY_S = 0.5;
const RETRY_LATER_S = 3; // once it is full, or has not answered for LONG_LOST_S
const LONG_LOST_S = 30;
const SILENT_S = 6; // with no message for this long, the connection is made again
const STALE_S = 2;
const FRAME_S = 0.03;
const WARNINGS = {
  "silent-input": "An input is silent. A microphone or a lead may be unplugged.",
  "lead-off": "An electrode is loose.",
  "clipping": "The input is too loud, and is distorted.",
  "too-noisy": "The signal is too noisy to trust.",
  "unnamed-sounds": "The first and second heart sounds cannot be told apart.",
  "no-beats": "No beats are found among large, fast waves.",
  "dropouts": "The sender's sound has dropped out.",
  "rate-mismatch": "The sender's clock is wrong, so intervals are too.",
  "input-changed": "The sender's microphone has changed. This may not be the stethoscope.",
};

const part = (id) => document.getElementById(id);
const seconds = () => performance.now() / 1000;
const controls = {
  get volume() { return Number(part("volume").value); },
  get isHigher() { return Number(part("higher").checked); },
};

let context = null;
let link = "connecting"; // or open, lost, full or ended
let facts = {};
let heardAt = 0; // the last message
let reception = null; // of the packets of one format
let drawnAt = 0;

class Reception {
  lastGap = null;

  constructor(format) {
    this.format = format;
    this.speaker = format.is_played ? new Speaker(context, format.rate, controls) : null;
    this.playout = new Playout(format.rate, this.speaker?.leadS ?? 0);
    this.scope = new Scope(format);
  }

  get now() { return this.speaker ? context.currentTime : seconds(); }

  get isBlocked() { return Boolean(this.speaker) && context.state !== "running"; }

  get isFlowing() { return !this.isBlocked && this.now <= this.playout.end; }

  take(packet) {
    if (this.isBlocked) return;
    const header = new DataView(packet);
    const step = header.getFloat32(8, true);
    const samples = Float32Array.from(new Int16Array(packet, HEADER_BYTES), (sample) => sample * step);
    const before = this.playout.end;
    const place = this.playout.place(this.now, header.getFloat64(0, true), samples.length);
    if (!place) return;
    if (!place.isContinued && before > -Infinity) this.lastGap = { end: place.start, length: place.start - before };
    this.speaker?.play(samples, place);
    this.scope.add(samples, place, header.getUint16(12, true));
  }
}

function receive({ data }) {
  heardAt = seconds();
  if (typeof data !== "string") return reception?.take(data);
  facts = JSON.parse(data);
  if (facts.rate && ["rate", "mode", "top_hz", "millivolts"].some((key) => facts[key] !== reception?.format[key])) {
    reception = new Reception(facts);
  }
  describe();
}

// Resolves when the socket has closed, or has been silent for too long.
function listenOn(socket) {
  return new Promise((resolve) => {
    const finish = (state) => {
      clearInterval(watch);
      socket.onopen = socket.onmessage = socket.onclose = null;
      socket.close();
      resolve(state);
    };
    const began = seconds();
    const watch = setInterval(() => seconds() - Math.max(began, heardAt) > SILENT_S && finish("lost"), 500);
    socket.binaryType = "arraybuffer";
    socket.onopen = () => { link = "open"; };
    socket.onmessage = receive;
    socket.onclose = ({ code }) => finish(code === ENDED ? "ended" : "lost");
  });
}

// A socket that is refused does not say why, so a request goes first.
async function attempt() {
  const address = location.origin + location.pathname;
  const options = { headers: { "X-Page-Origin": location.origin }, signal: AbortSignal.timeout?.(1000 * SILENT_S) };
  const status = await fetch(address, options).then((answer) => answer.status, () => 0);
  if (status === 200) return listenOn(new WebSocket(address.replace("http", "ws")));
  return { 404: "ended", 429: "full" }[status] ?? "lost";
}

async function stayConnected() {
  heardAt = seconds();
  while ((link = await attempt()) !== "ended") {
    const isLater = link === "full" || seconds() - heardAt > LONG_LOST_S;
    await new Promise((resolve) => setTimeout(resolve, 1000 * (isLater ? RETRY_LATER_S : RETRY_S)));
  }
  reception = null;
  context.close();
  describe();
}

// The words, and whether they are a caution.
function state() {
  const gap = reception?.lastGap;
  if (link === "ended") return ["Sharing has ended. Ask for a new link.", true];
  if (link === "full") return ["Too many are listening. Waiting for a place…", true];
  if (link === "lost" && seconds() - heardAt > LONG_LOST_S) return ["No answer: sharing may have ended. Still trying…", true];
  if (link === "lost") return ["Gap: the connection is lost. Reconnecting…", true];
  if (reception?.isBlocked) return ["The browser has paused the sound. Press Listen.", true];
  if (!reception || reception.playout.end === -Infinity) return [link === "open" ? "Waiting for the signal…" : "Connecting…", false];
  if (!reception.isFlowing) return ["Gap: no signal is arriving. This silence is not the patient's.", true];
  if (gap && reception.now - gap.end < reception.format.view_s) {
    return [`There was a gap of ${Math.max(0.1, gap.length).toFixed(1)} s in the signal. It was not the patient's.`, true];
  }
  return [reception.format.is_replay ? "Connected. This is a replay, not a live patient." : "Live.", false];
}

function show(id, text) {
  if (part(id).textContent !== text) part(id).textContent = text; // or a screen reader would say it again
}

function describe() {
  const [words, isCaution] = state();
  show("state", words);
  part("state").classList.toggle("caution", isCaution);
  part("listen").hidden = !reception?.isBlocked;
  part("live").hidden = !reception;
  if (!reception) return;
  const { mode, is_played: isPlayed, view_s: viewS, top_hz: topHz, millivolts } = reception.format;
  const fresh = reception.isFlowing && seconds() - heardAt < STALE_S ? facts : {};
  const [rate, unit] = mode === "Lung" ? [fresh.breath_rate, "breaths a minute"] : [fresh.heart_rate, "beats a minute"];
  show("rate", rate ? rate.toFixed(0) : "–");
  show("unit", (!rate && fresh.no_rate_reason) || unit);
  show("site", facts.site.replace(/^./, (first) => first.toUpperCase()));
  show("mode", mode);
  show("cleaning", facts.cleaning ?? "");
  show("warnings", (facts.warnings ?? []).map((code) => WARNINGS[code]).filter(Boolean).join(" "));
  const paper = `Lines are ${SQUARE_S} s${millivolts ? ` by ${SQUARE_MV} mV` : ""} apart.`;
  show("scale", `The last ${viewS} s. ${isPlayed ? `Below: pitch, up to ${topHz.toFixed(0)} Hz.` : paper}`);
  part("sound").hidden = part("spectrogram").hidden = !isPlayed;
}

function draw() {
  if (reception && seconds() - drawnAt > FRAME_S) {
    drawnAt = seconds();
    describe();
    reception.scope.draw(reception.now, part("trace"), part("spectrogram"));
  }
  if (link !== "ended") requestAnimationFrame(draw);
}

part("listen").onclick = () => {
  if (!context) {
    if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPhone's silent switch mutes it
    context = new AudioContext();
    stayConnected();
    setInterval(describe, 250);
    draw();
  }
  context.resume();
  navigator.wakeLock?.request("screen").catch(() => {});
  describe();
};
