// Joins the connection, the reception and the viewer to the page.

const FRAME_S = 0.04;
const DESCRIBE_EVERY_S = 0.2;

const part = (id) => document.getElementById(id);
const controls = {
  get volume() { return Number(part("volume").value); },
  get isHigher() { return Number(part("higher").checked); },
};

let context = null;
let connection = null;
let reception = null; // of the packets of one format
let viewer = null;
let frozenAt = null; // when the listener stopped the picture
let drawnAt = 0;

function receive(data) {
  if (typeof data !== "string") return reception?.receive(data);
  const facts = JSON.parse(data);
  setText(part("site"), facts.site.replace(/^./, (first) => first.toUpperCase()));
  if (!facts.tracks) return; // the source is being opened
  const formats = facts.tracks.map((track) => track.format);
  if (JSON.stringify(formats) === reception?.formatText) return reception.describe(facts);
  reception = new Reception(formats, context, controls);
  reception.describe(facts);
  layOut();
}

// Makes the parts that depend on which tracks there are.
function layOut() {
  part("live").hidden = false;
  part("sound").hidden = !reception.sound;
  part("rates").textContent = "";
  for (const { format } of reception.tracks) {
    const figure = part("rate").content.firstElementChild.cloneNode(true);
    figure.querySelector(".track").textContent = format.title;
    part("rates").append(figure);
  }
  const element = document.createElement("div"); // so that the last viewer's listeners go with its own
  part("viewer").textContent = "";
  part("viewer").append(element);
  viewer = new Viewer(element, reception.scene(), reception.tracks[0].format.usualS);
  viewer.on("moved", freeze);
  thaw();
}

function freeze() {
  if (frozenAt !== null) return;
  frozenAt = seconds();
  Object.assign(viewer, { scene: reception.scene(true), isAtTheEnd: false });
  viewer.drawSoon();
  describe();
}

function thaw() {
  frozenAt = null;
  Object.assign(viewer, { scene: reception.scene(), isAtTheEnd: true });
  viewer.setCallipers(null);
  describe();
}

function describe() {
  const { words, isCaution } = stateOf(connection, reception, viewer?.viewS ?? 0);
  setText(part("state"), words);
  part("state").classList.toggle("warning", isCaution);
  part("listen").hidden = !reception?.sound?.isBlocked;
  part("live").hidden = !reception;
  if (!reception) return;
  const { tracks } = reception;
  tracks.forEach((track, n) => {
    const [rate, unit] = rateOf(connection, track);
    setText(part("rates").children[n].querySelector("b"), rate);
    setText(part("rates").children[n].querySelector(".unit"), unit);
  });
  setText(part("warnings"), tracks.flatMap(warningsOf).join("\n"));
  setText(part("cleaning"), tracks.map(({ format, facts }) => `${format.title}: ${facts.cleaning}.`).join(" "));
  const isFrozen = frozenAt !== null;
  setText(part("freeze"), isFrozen ? "Go live" : "Freeze");
  const age = isFrozen && `Frozen ${Math.round(seconds() - frozenAt)} s ago. This picture is not live.`;
  setText(part("age"), age || "Drag across a trace to measure it.");
  part("age").className = isFrozen ? "warning" : "faint";
}

function animate() {
  if (reception && frozenAt === null && seconds() - drawnAt > FRAME_S) {
    drawnAt = seconds();
    viewer.scene = reception.scene();
    viewer.draw();
  }
  if (connection.state !== "ended") requestAnimationFrame(animate);
}

// A browser lets go of the lock whenever the tab is hidden.
function keepScreenOn() {
  const isListening = connection && connection.state !== "ended";
  if (isListening && !document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

async function begin() {
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPhone's silent switch mutes it
  context = new AudioContext();
  connection = new Connection(receive);
  const describing = setInterval(describe, 1000 * DESCRIBE_EVERY_S);
  animate();
  await connection.keepUp();
  clearInterval(describing);
  reception = null;
  context.close();
  describe();
}

// An iPad calls itself a Mac, but no Mac has a touch screen.
const isApplePhoneOrPad = /iPhone|iPad|iPod/.test(navigator.userAgent)
  || (/Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1);
part("silent-switch").hidden = !isApplePhoneOrPad || Boolean(navigator.audioSession);

allowOnlyOwnSocket();
document.addEventListener("visibilitychange", () => {
  keepScreenOn();
  if (connection) describe(); // a hidden tab's timers may not have run
});
part("freeze").onclick = () => (frozenAt === null ? freeze() : thaw());
part("listen").onclick = () => {
  if (!context) begin();
  context.resume();
  keepScreenOn();
  describe();
};
