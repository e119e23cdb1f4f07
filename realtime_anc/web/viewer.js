// A scene in a page, with the controls to scroll, zoom and measure it. paper.js says what a scene is.
//
// Its element gets these events, each with any value as its `detail`:
//   moved      the reader has scrolled, or is dragging the callipers
//   measured   the reader has let go of the callipers
//   tapped     the reader has pointed at a time
//   drawn      the picture has changed

const MOST_MM_PER_S = 800;
const [LEAST_MM_PER_MV, MOST_MM_PER_MV] = [2.5, 40];
const LEAST_OF_A_VIEW = 0.7; // the share of a mode's usual seconds that a sound's first view holds
const VIEWER_PARTS = `
  <div class="picture"><canvas role="img"></canvas></div>
  <input class="position" type="range" step="any" aria-label="Scroll through time" autocomplete="off">
  <p class="reading" role="status"></p>
  <div class="row zooming">
    <span class="pair">Zoom
      <button type="button" class="zoom-out" aria-label="Zoom out">−</button>
      <button type="button" class="zoom-in" aria-label="Zoom in">+</button>
    </span>
    <span class="pair">Height
      <button type="button" class="lower" aria-label="Lower traces">−</button>
      <button type="button" class="taller" aria-label="Taller traces">+</button>
    </span>
    <span class="scale faint"></span>
  </div>`;

// Changes an element's text only if it differs, or a screen reader would say it again.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

class Viewer {
  // `usualS` is the time that the window shows in the scene's mode.
  constructor(element, scene, usualS) {
    element.innerHTML = VIEWER_PARTS;
    Object.assign(this, { element, scene, startS: scene.firstS, callipers: null });
    this.measure();
    this.isAtTheEnd = false; // the view keeps to the scene's end, however that moves
    this.canvas = new Canvas(this.part("canvas"));
    const names = scene.traces.map(({ name }) => name);
    this.part("canvas").setAttribute("aria-label", `Traces: ${names.join(", ")}`);
    this.mmPerMv = USUAL_MM_PER_MV;
    this.mmPerS = USUAL_MM_PER_S;
    if (!scene.traces.some(isLead)) {
      this.mmPerS *= 2 ** Math.floor(Math.log2(this.viewS / (LEAST_OF_A_VIEW * usualS)));
    }
    this.part(".zoom-out").onclick = () => this.zoom(0.5);
    this.part(".zoom-in").onclick = () => this.zoom(2);
    this.part(".lower").onclick = () => this.amplify(0.5);
    this.part(".taller").onclick = () => this.amplify(2);
    this.part(".position").oninput = ({ target }) => this.scrollTo(this.scene.firstS + target.valueAsNumber);
    new Gestures(this.part("canvas"), this);
    new ResizeObserver(() => {
      this.measure();
      this.drawSoon();
    }).observe(element);
    this.draw();
  }

  part(selector) { return this.element.querySelector(selector); }

  tell(name, detail) { this.element.dispatchEvent(new CustomEvent(name, { detail })); }

  on(name, listener) { this.element.addEventListener(name, (event) => listener(event.detail)); }

  // Asking for the width makes the browser lay the page out, so it is kept. A hidden element has none.
  measure() { this.width = this.element.clientWidth || this.width || 2 * GUTTER; }

  get viewS() { return (this.width - GUTTER) / (this.mmPerS * PIXELS_PER_MM); }

  get spareS() { return Math.max(0, this.scene.lastS - this.scene.firstS - this.viewS); }

  // Brings a time to a share of the way across the view.
  show(timeS, share = 0.5) {
    this.startS = timeS - share * this.viewS;
    this.draw();
  }

  scrollTo(startS) {
    this.tell("moved");
    this.startS = startS;
    this.drawSoon();
  }

  scrollBy(pixels) { this.scrollTo(this.startS + pixels / this.layout.pixelsPerS); }

  // Halves or doubles the speed. What lies at `x` stays there; without one, the callipers come to the middle.
  zoom(factor, x = null) {
    if (factor > 1 ? this.mmPerS >= MOST_MM_PER_S : !this.spareS) return;
    const { layout, callipers } = this;
    const share = x === null ? 0.5 : (x - layout.area.left) / layout.area.width;
    const measuredS = callipers && (callipers.startS + callipers.stopS) / 2;
    const isOnCallipers = x === null && callipers && layout.shows(measuredS);
    const timeS = isOnCallipers ? measuredS : Math.min(layout.startS + share * this.viewS, this.scene.lastS);
    this.mmPerS *= factor;
    this.show(timeS, share);
  }

  amplify(factor) {
    this.mmPerMv = clamp(factor * this.mmPerMv, LEAST_MM_PER_MV, MOST_MM_PER_MV);
    this.draw();
  }

  setCallipers(callipers) {
    this.callipers = callipers;
    if (callipers) this.tell("moved");
    this.draw();
  }

  drawSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  draw() {
    const { scene, width, mmPerS, mmPerMv } = this;
    const latestS = scene.lastS - this.viewS;
    const earliestS = scene.nowS === null ? scene.firstS : Math.min(scene.firstS, latestS);
    this.startS = this.isAtTheEnd ? latestS : Math.max(earliestS, Math.min(this.startS, latestS));
    this.layout = new Layout(scene, { width, startS: this.startS, mmPerS, mmPerMv });
    new Paper(this.canvas, scene, this.layout, currentTheme()).draw(this.callipers);
    this.updateControls();
    this.tell("drawn");
  }

  updateControls() {
    const { scene, spareS, mmPerMv } = this;
    const position = { max: spareS, value: this.startS - scene.firstS, disabled: !spareS };
    Object.assign(this.part(".position"), position);
    this.part(".zoom-out").disabled = !spareS;
    this.part(".zoom-in").disabled = this.mmPerS >= MOST_MM_PER_S;
    this.part(".lower").disabled = mmPerMv <= LEAST_MM_PER_MV;
    this.part(".taller").disabled = mmPerMv >= MOST_MM_PER_MV;
    setText(this.part(".scale"), this.scaleText);
    setText(this.part(".reading"), this.callipers ? readingOf(scene, this.callipers) : "");
  }

  get scaleText() {
    const leads = this.scene.traces.filter(isLead);
    if (!leads.length) return `${Number(this.viewS.toPrecision(2))} s in view`;
    const speed = `${Number(this.mmPerS.toPrecision(3))} mm/s`;
    const { pixelsPerS, pixelsPerMv } = this.layout;
    const sentences = leads.every((lead) => lead.millivolts)
      ? [`${speed}, ${this.mmPerMv} mm/mV`, gridLegend(pixelsPerS, pixelsPerMv)]
      : [speed, gridLegend(pixelsPerS, null), "The unit is not known, so heights cannot be measured"];
    return sentences.filter(Boolean).join(". ");
  }
}
