// Draws a stretch of a scene: layout.py and paper.py of review/picture/, for a browser.
//
// A scene is all that a page can show. Its times are in seconds.
//   firstS, lastS        its two ends
//   nowS                 of a live one, the time that the axis counts back from; otherwise null
//   traces               any ECG's leads, and then the sound's lanes
//   spectrogram          a Spectrogram, or null
//   beats                as beats.py lists them
//   joins, marks         lists of { timeS, name }
//   measurements         a list of { startS, stopS, lead, name }
// A trace has:
//   name, captions       what stands beside it
//   signal, behind       its Signal, and perhaps a raw one that is drawn in grey
//   layer                "cleaned" or "raw"
//   lead, millivolts     of an ECG, its number and the millivolts in one of its units; otherwise null
//   below, above         how far it usually swings from its baseline
//   heightMv             of an ECG in known units, what its lane must hold
//   gaps                 a list of { startS, stopS, name }

const [GUTTER, HEAD, FOOT] = [66, 16, 26]; // around the lanes: for their names, for marks, and for times
const SOUND_HEIGHTS = { cleaned: 126, raw: 70 };
const PITCH_HEIGHT = 84;
const [LEAST_LEAD_HEIGHT, FITTED_LEAD_HEIGHT, MOST_LEAD_HEIGHT] = [76, 110, 480];
const [TICK_WIDTH, FINE_TICK_WIDTH] = [70, 100]; // of a time, and of one in a view under a second wide
const FILLED = 0.86; // of its lane, by a trace that is fitted to it
const MOST_OFF_CENTRE = 0.25; // of its lane, for a lead's baseline
const ONE_SIDED = 1.2; // so a lead that swings to one side needs this much more room
const PITCH_STEPS_HZ = [50, 100, 200, 250, 500, 1000, 2000];
const FAR = 1000; // pixels outside the picture, at which a trace is cut off
// 1 mV for 0.2 s, in large boxes from the lane's edge and in millivolts.
const PULSE = [[-1.8, 0], [-1.4, 0], [-1.4, 1], [-0.4, 1], [-0.4, 0], [0, 0]];

const isLead = (trace) => trace.lead !== null;

// Where each part of a picture lies. `lanes` has a box for each trace, and then one for the spectrogram.
class Layout {
  constructor(scene, { width, startS, mmPerS, mmPerMv }) {
    this.traces = scene.traces;
    this.pixelsPerS = mmPerS * PIXELS_PER_MM;
    this.pixelsPerMv = mmPerMv * PIXELS_PER_MM;
    this.zoom = mmPerMv / USUAL_MM_PER_MV; // for traces that are fitted to their lanes
    const heights = scene.traces.map((trace) => this.heightOf(trace));
    if (scene.spectrogram) heights.push(PITCH_HEIGHT);
    this.lanes = [];
    let bottom = HEAD;
    for (const height of heights) {
      this.lanes.push(new Box(GUTTER, bottom, width - GUTTER, height));
      bottom += height;
    }
    this.area = new Box(GUTTER, HEAD, width - GUTTER, bottom - HEAD);
    this.height = bottom + FOOT;
    this.startS = startS;
    this.stopS = startS + this.area.width / this.pixelsPerS;
  }

  // A lead's lane grows with the gain, and always has room for the calibration pulse.
  heightOf(trace) {
    if (!isLead(trace)) return SOUND_HEIGHTS[trace.layer];
    if (!trace.millivolts) return FITTED_LEAD_HEIGHT;
    const wanted = Math.max(trace.heightMv, 2) * this.pixelsPerMv;
    return Math.ceil(clamp(wanted, LEAST_LEAD_HEIGHT, MOST_LEAD_HEIGHT));
  }

  xOf(timeS) { return this.area.left + (timeS - this.startS) * this.pixelsPerS; }

  timeAt(x) { return this.startS + (x - this.area.left) / this.pixelsPerS; }

  shows(timeS) { return this.startS <= timeS && timeS <= this.stopS; }

  // Gives the part of a lane, or of all, that a stretch covers.
  band(startS, stopS, lane = this.area) {
    const [left, right] = [startS, stopS].map((edgeS) => clamp(this.xOf(edgeS), lane.left, lane.right));
    return new Box(left, lane.top, right - left, lane.height);
  }

  laneOfLead(lead) {
    return this.lanes[this.traces.findIndex((trace) => isLead(trace) && trace.lead === lead)];
  }

  leadAt(y) { return this.traces[this.lanes.findIndex((lane) => y < lane.bottom)]?.lead ?? null; }
}

class Paper {
  constructor(canvas, scene, layout, theme) {
    Object.assign(this, { canvas, scene, layout, theme });
    this.markings = new Markings(canvas, layout, scene, theme);
    const tickWidth = layout.stopS - layout.startS >= 1 ? TICK_WIDTH : FINE_TICK_WIDTH;
    const lastS = Math.min(layout.stopS, scene.lastS);
    this.ticks = ticks(layout.startS, lastS, tickWidth / layout.pixelsPerS, scene.nowS);
  }

  draw(callipers) {
    const { canvas, scene, layout, markings } = this;
    const leads = scene.traces.filter(isLead);
    canvas.clear(layout.area.right, layout.height, this.theme.card);
    if (leads.length) this.drawEcg(leads);
    for (let n = leads.length; n < scene.traces.length; n++) {
      if (!leads.length) markings.shadeStretches(layout.lanes[n]);
      this.drawSound(scene.traces[n], layout.lanes[n], n === leads.length);
    }
    if (scene.spectrogram) this.drawPitch(scene.spectrogram, layout.lanes[scene.traces.length]);
    this.drawFoot();
    markings.drawMoments();
    markings.drawMeasurements();
    if (callipers) markings.drawCallipers(callipers);
  }

  drawEcg(leads) {
    const { canvas, layout, markings } = this;
    const { left, top, width } = layout.area;
    const area = new Box(left, top, width, layout.lanes[leads.length - 1].bottom - top);
    markings.shadeStretches(area);
    // Live, the paper stands still while the trace moves over it.
    const originX = layout.xOf(this.scene.nowS ?? 0);
    drawGrid(canvas, area, originX, layout.pixelsPerS, leads.every((lead) => lead.millivolts), this.theme);
    leads.forEach((lead, n) => markings.coverGaps(lead.gaps, layout.lanes[n], n === 0));
    leads.forEach((lead, n) => {
      canvas.clipped(lead.millivolts ? area : layout.lanes[n], () => this.drawTrace(lead, layout.lanes[n]));
      this.nameLane(lead, layout.lanes[n]);
    });
  }

  drawSound(trace, lane, isFirst) {
    const { canvas, markings } = this;
    for (const { timeS } of this.ticks) markings.drawUpright(timeS, { colour: this.theme.line }, lane);
    markings.drawRPeaks(lane);
    canvas.clipped(lane, () => this.drawTrace(trace, lane));
    markings.coverGaps(trace.gaps, lane, isFirst);
    this.nameLane(trace, lane);
    if (isFirst) markings.nameSounds(trace.signal, lane);
  }

  drawTrace(trace, lane) {
    const { canvas, layout, theme } = this;
    const outlineOf = (signal) => signal.outline(layout.startS, layout.stopS, lane.width * canvas.density);
    const { times, values } = outlineOf(trace.signal);
    const xs = times.map((timeS) => layout.xOf(timeS));
    const baseline = isLead(trace) ? baselineOf(values) : 0;
    if (trace.behind) {
      const raw = outlineOf(trace.behind).values;
      const offset = baselineOf(raw.map((value, n) => value - values[n])); // the electrodes' own
      canvas.curve(xs, this.heightsOf(trace, lane, raw, baseline + offset), { colour: theme.behind });
    }
    const colour = trace.layer === "raw" ? theme.raw : theme.accent;
    canvas.curve(xs, this.heightsOf(trace, lane, values, baseline), { colour });
  }

  // Gives the y of values in a trace's lane. A lead rests beside its name, however tall it is made.
  heightsOf(trace, lane, values, baseline) {
    const size = Math.max(trace.below + trace.above, ONE_SIDED * Math.max(trace.below, trace.above));
    const fitted = (FILLED * this.layout.zoom * lane.height) / (size || 1);
    const scale = trace.millivolts ? trace.millivolts * this.layout.pixelsPerMv : fitted;
    const most = MOST_OFF_CENTRE * lane.height;
    const baselineY = lane.middle + clamp(((trace.above - trace.below) / 2) * scale, -most, most);
    return values.map((value) => clamp(baselineY - (value - baseline) * scale, -FAR, lane.bottom + FAR));
  }

  nameLane(trace, lane) {
    const { canvas, theme } = this;
    const lines = [trace.name, ...trace.captions];
    let top = lane.middle - (lines.length * LINE) / 2;
    if (trace.millivolts) {
      top = Math.min(lane.middle + 2, lane.bottom - lines.length * LINE);
      this.drawPulse(lane);
    }
    lines.forEach((line, n) => {
      canvas.text(new Box(0, top + n * LINE, GUTTER - 4, LINE), line, n ? theme.faint : theme.text);
    });
  }

  drawPulse(lane) {
    const { pixelsPerS, pixelsPerMv } = this.layout;
    const largeBox = clamp(BOXES_IN_THE_NEXT * SMALL_BOX_S * pixelsPerS, 4, GUTTER / 2);
    const xs = PULSE.map(([boxes]) => lane.left + boxes * largeBox);
    const ys = PULSE.map(([, millivolts]) => lane.middle - millivolts * pixelsPerMv);
    this.canvas.curve(xs, ys, { colour: this.theme.accent });
  }

  drawPitch(spectrogram, lane) {
    const { canvas, layout, theme } = this;
    const { shades, startS, stopS } = spectrogram.shadesBetween(layout.startS, layout.stopS);
    const box = new Box(layout.xOf(startS), lane.top, (stopS - startS) * layout.pixelsPerS, lane.height);
    canvas.clipped(lane, () => canvas.image(box, shades, theme.shades));
    this.markings.coverGaps(this.scene.traces[this.scene.traces.length - 1].gaps, lane, false);
    const pixelsPerHz = lane.height / spectrogram.topHz;
    const step = PITCH_STEPS_HZ.find((each) => each * pixelsPerHz >= 1.3 * LINE);
    for (let hertz = step; hertz <= spectrogram.topHz; hertz += step) {
      const y = lane.bottom - hertz * pixelsPerHz;
      canvas.lines([[lane.left - 4, y, lane.left, y]], { colour: theme.faint });
      const label = new Box(0, Math.max(y - LINE / 2, lane.top - 2), GUTTER - 6, LINE);
      canvas.text(label, `${hertz} Hz`, theme.faint, "right");
    }
    canvas.text(new Box(0, lane.bottom - LINE + 2, GUTTER - 4, LINE), "Pitch", theme.text);
  }

  drawFoot() {
    const { canvas, layout, theme } = this;
    const { bottom, right } = layout.area;
    for (const { timeS, text } of this.ticks) {
      const [x, width] = [layout.xOf(timeS), canvas.widthOf(text) + 2];
      canvas.lines([[x, bottom, x, bottom + 11]], { colour: theme.line });
      const box = new Box(x - width / 2, bottom + 10, width, LINE);
      if (box.right <= right) canvas.text(box, text, theme.faint, "center");
    }
    this.markings.markBeats();
  }
}
