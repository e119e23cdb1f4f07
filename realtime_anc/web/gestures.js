// Turns a mouse, a wheel and fingers on a picture into what a Viewer does.
// One pointer taps, or drags the callipers. Two fingers scroll, and pinch to zoom.

const LEAST_DRAG = 6; // pixels; a shorter move is a tap
const CALLIPER_REACH = 12; // pixels, within which a drag takes hold of a calliper
const WHEEL_FOR_A_ZOOM = 60;
const PINCH_FOR_A_ZOOM = 1.5;

class Gestures {
  constructor(element, viewer) {
    Object.assign(this, { element, viewer, pointers: new Map(), drag: null, pinch: null, wheeled: 0 });
    element.addEventListener("pointerdown", (event) => this.press(event));
    element.addEventListener("pointermove", (event) => this.move(event));
    element.addEventListener("pointerup", (event) => this.release(event));
    element.addEventListener("pointercancel", (event) => this.release(event));
    element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  xOf(event) {
    return event.clientX - this.element.getBoundingClientRect().left;
  }

  get fingers() {
    const [first, second] = this.pointers.values();
    return { middle: (first + second) / 2, spread: Math.max(LEAST_DRAG, Math.abs(first - second)) };
  }

  press(event) {
    if (event.button !== 0) return;
    const { layout, callipers } = this.viewer;
    const x = this.xOf(event);
    this.element.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, x);
    if (this.pointers.size > 1) {
      if (this.drag?.hasMoved) this.viewer.setCallipers(this.drag.before); // it was the first finger of two
      this.drag = null;
      this.pinch = this.fingers;
      return;
    }
    const lead = layout.leadAt(event.clientY - this.element.getBoundingClientRect().top);
    const edges = callipers ? [callipers.startS, callipers.stopS] : [];
    const distances = edges.map((edgeS) => Math.abs(layout.xOf(edgeS) - x));
    const held = distances.findIndex((each) => each < CALLIPER_REACH && each === Math.min(...distances));
    const anchorS = held < 0 ? layout.timeAt(x) : edges[1 - held];
    this.drag = { x, y: event.clientY, anchorS, lead: held < 0 ? lead : callipers.lead, before: callipers };
  }

  move(event) {
    if (!this.pointers.has(event.pointerId)) return;
    const { viewer, drag } = this;
    const x = this.xOf(event);
    this.pointers.set(event.pointerId, x);
    if (this.pointers.size > 1) this.followFingers();
    if (!drag) return;
    drag.hasMoved ||= Math.abs(x - drag.x) > Math.max(LEAST_DRAG, Math.abs(event.clientY - drag.y));
    if (!drag.hasMoved) return;
    const { layout, scene } = viewer;
    const pointedS = clamp(layout.timeAt(x), layout.startS, layout.stopS);
    const edges = [drag.anchorS, pointedS].map((edgeS) => clamp(edgeS, scene.firstS, scene.lastS));
    const [startS, stopS] = [Math.min(...edges), Math.max(...edges)];
    viewer.setCallipers(stopS > startS ? { startS, stopS, lead: drag.lead } : null);
  }

  followFingers() {
    const { viewer, pinch, fingers } = this;
    viewer.scrollBy(pinch.middle - fingers.middle);
    pinch.middle = fingers.middle;
    const ratio = fingers.spread / pinch.spread;
    if (Math.max(ratio, 1 / ratio) > PINCH_FOR_A_ZOOM) {
      viewer.zoom(ratio > 1 ? 2 : 0.5, fingers.middle);
      pinch.spread = fingers.spread;
    }
  }

  release(event) {
    const { viewer, drag } = this;
    this.pointers.delete(event.pointerId);
    this.drag = null;
    if (!drag) return;
    if (event.type === "pointercancel") { // the finger scrolls the page, so it must start no sound
      if (drag.hasMoved) viewer.setCallipers(drag.before);
    } else if (drag.hasMoved) {
      viewer.tell("measured");
    } else {
      viewer.setCallipers(null);
      viewer.tell("tapped", clamp(viewer.layout.timeAt(drag.x), viewer.scene.firstS, viewer.scene.lastS));
    }
  }

  // The plain wheel is left to scroll the page. A touchpad's pinch comes as the wheel with Ctrl.
  wheel(event) {
    if (event.ctrlKey) {
      this.wheeled += event.deltaY;
      if (Math.abs(this.wheeled) >= WHEEL_FOR_A_ZOOM) {
        this.viewer.zoom(this.wheeled < 0 ? 2 : 0.5, this.xOf(event));
        this.wheeled = 0;
      }
    } else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      this.viewer.scrollBy(event.deltaX || event.deltaY);
    } else {
      return;
    }
    event.preventDefault();
  }
}
