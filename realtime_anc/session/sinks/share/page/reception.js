// What has come of one opening of the source, kept by the sender's clock. feed.py describes the messages.
//
// Every sample, beat and gap stands at the sender's time, and "now" is that clock as this device follows it.
// The audio clock is never asked, because it stops in a phone call, and old signal would then pass for live.

const HEADER_BYTES = 14;
const HISTORY_S = 30;
const LATE_S = 0.25; // beyond the usual jitter, after which a lane counts as no longer arriving
const PAUSE_SLACK_S = 1; // by which a gap may outlast a replay's pause, and still be called that
const SCALE_SPANS = 6; // the recent spans that set a lane's scale
const SPANS_IN_A_VIEW = 4; // so that each holds a beat or a breath
const SCALE_HEADROOM = 1.25;
const LEAST_SOUND_REACH = 0.003; // of full scale; less would draw a silent input's hiss as tall as a heart
const [FEW_LEADS, FEW_LEADS_MV, MANY_LEADS_MV] = [3, 4, 2.4]; // what a lead's lane holds

// Gives seconds that go on while the device sleeps, as `performance.now` may not, and that never go back.
const seconds = (() => {
  let [total, steadyMs, wallMs] = [0, performance.now(), Date.now()];
  return () => {
    const [steady, wall] = [performance.now() - steadyMs, Date.now() - wallMs];
    steadyMs += steady;
    wallMs += wall;
    return (total += (wall - steady > 1000 ? wall : steady) / 1000);
  };
})();

// The sound, or one lead.
class Lane {
  constructor(format, lead) {
    Object.assign(this, { format, ...lead, endS: null, gaps: [], swings: new Map() });
    this.signal = new Signal(format.rate, HISTORY_S);
  }

  // `silentS` is for how long the ear got nothing before these samples, which may be more than is missing.
  add(startS, samples, silentS = 0) {
    const missingS = startS - this.endS;
    if (this.endS !== null && (silentS || missingS * this.format.rate > 1.5)) {
      const gap = { startS: this.endS, stopS: startS, lengthS: Math.max(missingS, silentS) };
      this.gaps = [...this.gaps.filter(({ stopS }) => stopS > startS - HISTORY_S), gap];
    }
    this.signal.write(startS, samples);
    this.endS = startS + samples.length / this.format.rate;
  }

  // How far it usually swings. That is a median over recent spans, so one artefact does not shrink the trace.
  get swing() {
    const spanS = this.format.usualS / SPANS_IN_A_VIEW;
    const newest = Math.floor(this.endS / spanS);
    const numbers = Array.from({ length: SCALE_SPANS }, (_, n) => newest - 1 - n);
    this.swings = new Map(numbers.map((n) => [n, this.swings.get(n) ?? this.swingIn(n * spanS, spanS)]));
    const known = [...this.swings.values()].filter(({ above }) => !Number.isNaN(above));
    if (!known.length) known.push(this.swingIn(newest * spanS, spanS));
    const usual = (side) => SCALE_HEADROOM * quantile(known.map((each) => each[side]), 0.5);
    if (!this.format.isPlayed) return { below: usual("below"), above: usual("above") };
    const reach = Math.max(usual("below"), usual("above"), LEAST_SOUND_REACH);
    return { below: reach, above: reach };
  }

  swingIn(startS, lengthS) {
    const { signal, format } = this;
    const [low, high] = signal.extremes(...[startS, startS + lengthS].map((s) => Math.round(s * format.rate)));
    const baseline = format.isPlayed ? 0 : baselineOf(signal.between(startS, startS + lengthS));
    return { below: baseline - low, above: high - baseline };
  }
}

// A sound or an ECG. Of a sound, only what is played is kept, so that each silence is a gap in the picture too.
class Track {
  constructor(format, context, controls) {
    Object.assign(this, { format, context, facts: {}, arrivals: new Transit() });
    this.lanes = format.leads.map((lead) => new Lane(format, lead));
    if (format.isPlayed) {
      this.speaker = new Speaker(context, format.rate, controls);
      this.playout = new Playout(format.rate, this.speaker.leadS);
      this.spectrogram = new Spectrogram(this.lanes[0].signal, format.mode, format.topHz);
    }
  }

  get isBlocked() { return this.format.isPlayed && this.context.state !== "running"; }

  get hasBegun() { return this.lanes.some((lane) => lane.endS !== null); }

  // The sender's time of what should be heard and seen now, or null before anything has come.
  get nowS() { return this.arrivals.windows.length ? seconds() - this.arrivals.allowed : null; }

  isArriving(lane) {
    const isHeard = !this.format.isPlayed || (!this.isBlocked && this.context.currentTime <= this.playout.end);
    return lane.endS !== null && isHeard && this.nowS < lane.endS + LATE_S;
  }

  get isFlowing() { return this.lanes.some((lane) => this.isArriving(lane)); }

  // Returns whether the samples were kept.
  receive(lane, startS, samples) {
    this.arrivals.note(seconds(), seconds() - startS);
    if (!this.format.isPlayed) {
      lane.add(startS, samples);
      return true;
    }
    if (this.isBlocked) return false;
    const before = this.playout.end;
    const place = this.playout.place(this.context.currentTime, startS, samples.length);
    if (!place) return false;
    this.speaker.play(samples, place);
    lane.add(startS, samples, place.isContinued ? 0 : place.start - before);
    return true;
  }
}

class Reception {
  constructor(formats, context, controls) {
    this.formatText = JSON.stringify(formats);
    this.tracks = formats.map((format) => new Track(format, context, controls));
    this.lanes = this.tracks.flatMap((track) => track.lanes.map((lane) => ({ track, lane })));
    this.sound = this.tracks.find((track) => track.format.isPlayed);
    Object.assign(this, { facts: {}, beats: NO_BEATS, joins: [] });
  }

  // That of the track that leads. An ECG may come later than its sound, and then ends short of the edge.
  get nowS() { return Math.max(0, ...this.tracks.map((track) => track.nowS ?? 0)); }

  receive(packet) {
    const header = new DataView(packet);
    const [startS, step] = [header.getFloat64(0, true), header.getFloat32(8, true)];
    const { track, lane } = this.lanes[header.getUint8(12)];
    const samples = Float32Array.from(new Int16Array(packet, HEADER_BYTES), (sample) => sample * step);
    const isKept = track.receive(lane, startS, samples);
    if (isKept && header.getUint8(13) && !this.joins.some(({ timeS }) => Math.abs(timeS - startS) < LATE_S)) {
      const recent = this.joins.filter(({ timeS }) => timeS > startS - HISTORY_S);
      this.joins = [...recent, { timeS: startS, name: this.facts.isReplay ? "Jump" : "Break" }];
    }
  }

  describe(facts) {
    this.facts = facts;
    this.tracks.forEach((track, n) => (track.facts = facts.tracks[n]));
    if (!facts.beats) return;
    const isEarlier = (each) => {
      const timeS = Array.isArray(each) ? each[0] : each;
      return timeS < facts.beatsFromS && timeS > this.nowS - HISTORY_S;
    };
    const merged = ([name, recent]) => [name, this.extended(this.beats[name].filter(isEarlier), recent)];
    this.beats = Object.fromEntries(Object.entries(facts.beats).map(merged));
  }

  // Puts times or stretches end to end. A stretch that each description cuts anew stays one.
  extended(earlier, recent) {
    const [last, first] = [earlier[earlier.length - 1], recent[0]];
    if (!(Array.isArray(last) && first && first[0] <= last[1])) return [...earlier, ...recent];
    return [...earlier.slice(0, -1), [last[0], first[1]], ...recent.slice(1)];
  }

  // Lists what a lane lacks, with any gap that is still open. A replay's pause is named as that.
  gapsOf(track, lane) {
    const { pauses, replayState } = this.facts;
    const isPause = ({ startS, stopS }) => pauses.some(([from, to]) =>
      from < stopS && to > startS && startS > from - PAUSE_SLACK_S && stopS < to + PAUSE_SLACK_S);
    const gaps = lane.gaps.map((gap) => ({ ...gap, name: isPause(gap) ? "Paused" : "Gap" }));
    if (lane.endS === null || track.isArriving(lane)) return gaps;
    const name = { paused: "Paused", ended: "Ended" }[replayState] ?? "Gap";
    return [...gaps, { startS: lane.endS, stopS: this.nowS, lengthS: this.nowS - lane.endS, name }];
  }

  // Gives the present as a scene. One that `isStill` has copies of the signals, and so never changes.
  scene(isStill = false) {
    const { nowS, beats, joins, sound } = this;
    const leads = this.lanes.filter(({ track }) => track !== sound);
    const heightMv = leads.length > FEW_LEADS ? MANY_LEADS_MV : FEW_LEADS_MV;
    const inOrder = [...leads, ...this.lanes.filter(({ track }) => track === sound)];
    const traces = inOrder.map(({ track, lane }, n) => ({
      name: lane.name,
      captions: track.facts.strength && lane === track.lanes[0] ? [track.facts.strength] : [],
      signal: isStill ? lane.signal.copy() : lane.signal,
      layer: "cleaned",
      lead: track === sound ? null : n,
      millivolts: lane.millivolts,
      heightMv,
      ...lane.swing,
      gaps: this.gapsOf(track, lane),
    }));
    let spectrogram = sound?.spectrogram;
    if (sound && isStill) {
      spectrogram = new Spectrogram(traces[leads.length].signal, sound.format.mode, sound.format.topHz);
    }
    const firstS = nowS - HISTORY_S;
    return { firstS, lastS: nowS, nowS, traces, spectrogram, beats, joins, marks: [], measurements: [] };
  }
}
