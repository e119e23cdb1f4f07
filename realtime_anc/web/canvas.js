// What a picture is drawn on: review/picture/canvas.py, for a browser. Lengths are in CSS pixels.

const LINE = 16; // the height of a line of text
const FONT = "12px system-ui, sans-serif";
const THEME_COLOURS = [
  "card", "line", "text", "faint", "accent", "raw", "behind", "grid", "caution", "caution-back", "alarm",
];

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

class Box {
  constructor(left, top, width, height) {
    Object.assign(this, { left, top, width, height });
    this.right = left + width;
    this.bottom = top + height;
    this.middle = top + height / 2;
  }
}

const darkLook = matchMedia("(prefers-color-scheme: dark)");
const themes = new Map(); // by whether the look is dark

// Gives the colours that look.css has for the page now.
function currentTheme() {
  if (!themes.has(darkLook.matches)) themes.set(darkLook.matches, readTheme());
  return themes.get(darkLook.matches);
}

function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  const theme = Object.fromEntries(THEME_COLOURS.map((name) => [name, read(name)]));
  return { ...theme, cautionBack: theme["caution-back"], shades: colourTable(read("spectrum").split(/\s+/)) };
}

const levelsOf = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

// Gives the red, green and blue that `share` of one colour makes over another.
function mixedLevels(colour, background, share) {
  const behind = levelsOf(background);
  return levelsOf(colour).map((level, n) => Math.round(share * level + (1 - share) * behind[n]));
}

const mixed = (colour, background, share) => `rgb(${mixedLevels(colour, background, share)})`;

// Gives a spectrogram's 256 shades, each as the four bytes of one pixel.
function colourTable(stops) {
  const bytes = new Uint8Array(4 * 256);
  for (let shade = 0; shade < 256; shade++) {
    const place = (shade / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    bytes.set([...mixedLevels(stops[below + 1], stops[below], place - below), 255], 4 * shade);
  }
  return new Uint32Array(bytes.buffer);
}

// A pen is { colour, width, isDashed }.
class Canvas {
  constructor(element) {
    this.element = element;
    this.context = element.getContext("2d");
    this.tile = document.createElement("canvas");
  }

  // Begins a new picture of that size.
  clear(width, height, colour) {
    const { element, context } = this;
    this.density = devicePixelRatio;
    const [across, down] = [width, height].map((length) => Math.round(length * this.density));
    if (element.width !== across || element.height !== down) {
      Object.assign(element, { width: across, height: down });
      element.style.height = `${height}px`;
    }
    context.setTransform(this.density, 0, 0, this.density, 0, 0);
    Object.assign(context, { font: FONT, textBaseline: "middle", lineJoin: "round" });
    this.fill(new Box(0, 0, width + 1, height + 1), colour);
  }

  fill({ left, top, width, height }, colour, opacity = 1) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: opacity });
    this.context.fillRect(left, top, width, height);
    this.context.globalAlpha = 1;
  }

  // Draws straight lines, from rows of x1, y1, x2 and y2. They lie on the screen's pixels, or they would blur.
  lines(ends, pen) {
    const sharp = (place) => (Math.floor(place * this.density) + 0.5) / this.density;
    this.context.beginPath();
    for (const [x1, y1, x2, y2] of ends) {
      this.context.moveTo(sharp(x1), sharp(y1));
      this.context.lineTo(sharp(x2), sharp(y2));
    }
    this.stroke(pen);
  }

  // Joins points, with a gap wherever y is NaN.
  curve(xs, ys, pen) {
    let isDown = false;
    this.context.beginPath();
    ys.forEach((y, n) => {
      if (isDown) this.context.lineTo(xs[n], y); // a canvas ignores a point that is NaN
      else this.context.moveTo(xs[n], y);
      isDown = !Number.isNaN(y);
    });
    this.stroke(pen);
  }

  polygon(corners, outline, inside) {
    this.context.beginPath();
    for (const [x, y] of corners) this.context.lineTo(x, y);
    this.context.closePath();
    if (inside) {
      this.context.fillStyle = inside;
      this.context.fill();
    }
    this.stroke({ colour: outline });
  }

  // Writes one line halfway down a box. What does not fit is cut short.
  text(box, text, colour, alignment = "left") {
    const x = { left: box.left, center: box.left + box.width / 2, right: box.right }[alignment];
    Object.assign(this.context, { fillStyle: colour, textAlign: alignment });
    this.context.fillText(this.cutShort(text, box.width), x, box.middle);
  }

  widthOf(text) {
    return this.context.measureText(text).width;
  }

  // Stretches columns of shades over a box, each with its first shade at the bottom.
  image(box, columns, colours) {
    const [width, height] = [columns.length, columns[0].length];
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    columns.forEach((shades, x) => {
      for (let row = 0; row < height; row++) pixels[(height - 1 - row) * width + x] = colours[shades[row]];
    });
    if (this.tile.width !== width || this.tile.height !== height) Object.assign(this.tile, { width, height });
    this.tile.getContext("2d").putImageData(image, 0, 0);
    this.context.drawImage(this.tile, box.left, box.top, box.width, box.height);
  }

  // Lets `draw` paint nothing outside a box.
  clipped({ left, top, width, height }, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(left, top, width, height);
    this.context.clip();
    draw();
    this.context.restore();
  }

  stroke({ colour, width = 1, isDashed = false }) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width });
    this.context.setLineDash(isDashed ? [4 * width, 2 * width] : []);
    this.context.stroke();
  }

  cutShort(text, width) {
    if (this.widthOf(text) <= width) return text;
    const letters = [...text].slice(0, Math.max(0, width)); // none is narrower than a pixel
    while (letters.length && this.widthOf(`${letters.join("")}…`) > width) letters.pop();
    return letters.length ? `${letters.join("")}…` : "";
  }
}
