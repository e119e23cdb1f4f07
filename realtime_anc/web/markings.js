// What lies under and over a picture's lanes: beats, shading, gaps, joins, marks and measurements.
// It is review/picture/markings.py, for a browser.

const WIDEST_NAME = 140; // pixels
const LEAST_NAMED_BAND = 50;
const LEAST_BEAT_GAP = 4;
const LEAST_GAP_WIDTH = 3;
const CALLIPERS_TINT = 0.14;
const NO_BEATS = {
  rPeaks: [], firstSounds: [], secondSounds: [], placedByHand: [], noisy: [], beatless: [], unnamed: [],
};

class Markings {
  constructor(canvas, layout, scene, theme) {
    Object.assign(this, { canvas, layout, scene, theme });
    const inView = (times) => times.filter((timeS) => layout.shows(timeS));
    const { rPeaks, firstSounds, secondSounds, placedByHand, unnamed } = scene.beats;
    this.rPeaks = inView(rPeaks);
    this.firstSounds = inView(firstSounds);
    this.secondSounds = inView(secondSounds);
    this.placedByHand = inView(placedByHand);
    // A name is a claim. It is not made where the two sounds may be exchanged.
    const isUnnamed = (timeS) => unnamed.some(([startS, stopS]) => startS <= timeS && timeS <= stopS);
    this.areSoundsUnnamed = [...this.firstSounds, ...this.secondSounds].some(isUnnamed);
  }

  // Shades what is too noisy. A stretch with no beats is named but not shaded: it may be the heart's.
  shadeStretches(lane) {
    const { canvas, layout, theme } = this;
    const { noisy, beatless } = this.scene.beats;
    for (const stretch of noisy) canvas.fill(layout.band(...stretch, lane), theme.cautionBack);
    if (lane.top !== layout.area.top) return;
    for (const [stretches, name] of [[noisy, "Too noisy to trust"], [beatless, "No beats found"]]) {
      for (const { left, top, width } of stretches.map((stretch) => layout.band(...stretch, lane))) {
        if (width > LEAST_NAMED_BAND) canvas.text(new Box(left + 2, top, width, LINE), name, theme.caution);
      }
    }
  }

  // Covers each stretch that a lane lacks. Its name is written only where it is clear of the one before.
  coverGaps(gaps, lane, isNamed = true) {
    const { canvas, layout, theme } = this;
    const shown = gaps.filter(({ startS, stopS }) => stopS >= layout.startS && startS <= layout.stopS);
    const bands = shown.map(({ startS, stopS }) => layout.band(startS, stopS, lane));
    for (const { left, top, width, height, bottom } of bands) {
      const band = new Box(left, top, Math.max(width, LEAST_GAP_WIDTH), height);
      canvas.fill(band, theme.cautionBack);
      canvas.lines([band.left, band.right].map((x) => [x, top, x, bottom]), { colour: theme.caution });
    }
    let free = lane.left;
    for (const [n, band] of isNamed ? bands.entries() : []) {
      const width = canvas.widthOf(shown[n].name) + 8;
      const left = clamp(band.left + (band.width - width) / 2, lane.left, lane.right - width);
      if (left < free) continue;
      const box = new Box(left, lane.top + LINE, width, LINE);
      canvas.fill(box, theme.cautionBack);
      canvas.text(box, shown[n].name, theme.caution, "center");
      free = box.right;
    }
  }

  // Carries the R peaks down through a sound's lane.
  drawRPeaks(lane) {
    if (this.rPeaks.length * 2 * LEAST_BEAT_GAP > lane.width) return;
    const pen = { colour: mixed(this.theme.alarm, this.theme.card, 0.45) };
    for (const timeS of this.rPeaks) this.drawUpright(timeS, pen, lane);
  }

  // Writes S1 and S2 over a sound's trace, where there is room for them all.
  nameSounds(signal, lane) {
    const width = this.canvas.widthOf("S1") + 2;
    if (this.areSoundsUnnamed || 3 * width * this.firstSounds.length > lane.width) return;
    for (const [name, times] of [["S1", this.firstSounds], ["S2", this.secondSounds]]) {
      for (const timeS of times.filter((each) => !Number.isNaN(signal.at(Math.round(each * signal.rate))))) {
        const box = new Box(this.layout.xOf(timeS) - width / 2, lane.top - 2, width, LINE);
        this.canvas.text(box, name, this.theme.alarm, "center");
      }
    }
  }

  // Puts a triangle under each beat, and a small hollow one under each second sound.
  markBeats() {
    const { canvas, layout, theme } = this;
    const base = layout.area.bottom + 10;
    const kinds = [
      [this.firstSounds.length ? this.firstSounds : this.rPeaks, 4, theme.alarm],
      [this.placedByHand, 4, theme.text],
      [this.secondSounds, 3, null],
    ];
    if (kinds.some(([times]) => times.length * LEAST_BEAT_GAP > layout.area.width)) return;
    for (const [times, size, inside] of kinds) {
      for (const x of times.map((timeS) => layout.xOf(timeS))) {
        canvas.polygon([[x - size, base], [x, base - 2.2 * size], [x + size, base]], theme.alarm, inside);
      }
    }
    canvas.text(new Box(0, base - 10, layout.area.left - 2, LINE), this.legend, theme.alarm);
  }

  get legend() {
    if (this.firstSounds.length) return this.areSoundsUnnamed ? "S1 or S2?" : "▲S1 △S2";
    return this.rPeaks.length ? "▲ beat" : "";
  }

  // Draws the joins and the marks through all lanes, and names them above as far as there is room.
  drawMoments() {
    const { canvas, layout, theme } = this;
    const moments = [
      ...this.scene.joins.map((join) => ({ ...join, colour: theme.alarm, width: 2 })),
      ...this.scene.marks.map((mark) => ({ ...mark, colour: theme.text, width: 1 })),
    ].filter(({ timeS }) => layout.shows(timeS)).sort((a, b) => a.timeS - b.timeS);
    let free = 0;
    moments.forEach(({ timeS, name, colour, width }, n) => {
      this.drawUpright(timeS, { colour, width, isDashed: true }, layout.area);
      const x = layout.xOf(timeS);
      const left = Math.max(Math.min(x, layout.area.right - canvas.widthOf(name) - 2), x - WIDEST_NAME, free);
      const room = Math.min(layout.xOf(moments[n + 1]?.timeS ?? Infinity), layout.area.right) - left;
      canvas.text(new Box(left, 0, Math.max(0, room), LINE), name, colour);
      free = left + Math.min(room, canvas.widthOf(name));
    });
  }

  // Draws the kept measurements. Those that would overlap get rows of their own.
  drawMeasurements() {
    const { canvas, layout, theme } = this;
    const rowsOf = new Map(layout.lanes.map((lane) => [lane, []])); // up to where each row is taken
    const pen = { colour: theme.caution };
    const ordered = [...this.scene.measurements].sort((a, b) => a.startS - b.startS);
    for (const { startS, stopS, lead, name } of ordered) {
      const lane = layout.laneOfLead(lead) ?? layout.lanes[0];
      const [band, taken] = [layout.band(startS, stopS, lane), rowsOf.get(lane)];
      if (!band.width) continue;
      const text = `${name} ${duration(stopS - startS)}`.trim();
      const width = Math.min(canvas.widthOf(text) + 8, 2 * WIDEST_NAME, lane.width);
      const left = clamp(band.left + (band.width - width) / 2, lane.left, lane.right - width);
      const row = [...taken, -Infinity].findIndex((right) => right <= Math.min(left, band.left));
      taken[row] = Math.max(left + width, band.right);
      const y = Math.max(lane.top + LINE, lane.bottom - 3 - row * (LINE + 3));
      for (const edgeS of [startS, stopS]) this.drawUpright(edgeS, pen, { top: lane.top, bottom: y + 3 });
      canvas.lines([[band.left, y, band.right, y]], pen);
      const box = new Box(left, y - LINE - 1, width, LINE);
      canvas.fill(box, theme.card, 0.85);
      canvas.text(box, text, theme.caution, "center");
    }
  }

  // Draws the callipers that are in hand. The lead that they read is tinted.
  drawCallipers({ startS, stopS, lead }) {
    const { canvas, layout, theme } = this;
    canvas.fill(layout.band(startS, stopS, layout.laneOfLead(lead)), theme.caution, CALLIPERS_TINT);
    const pen = { colour: theme.caution, width: 1.5 };
    for (const edgeS of [startS, stopS]) this.drawUpright(edgeS, pen, layout.area);
  }

  drawUpright(timeS, pen, { top, bottom }) {
    const x = this.layout.xOf(timeS);
    if (this.layout.shows(timeS)) this.canvas.lines([[x, top, x, bottom]], pen);
  }
}
