"use strict";

// Between seconds of the sound (column 0) and percent of the plot's width (column 1).
function converted(timeline, value, from) {
  const next = Math.max(1, timeline.findIndex((point, n) => point[from] > value || n === timeline.length - 1));
  const [before, after] = [timeline[next - 1], timeline[next]];
  const share = Math.min(1, (value - before[from]) / (after[from] - before[from] || 1));
  return before[1 - from] + share * (after[1 - from] - before[1 - from]);
}

function connect(section) {
  const find = (name) => section.querySelector(name);
  const timeline = JSON.parse(section.dataset.timeline);
  const sounds = [...section.querySelectorAll("audio")];
  const [plot, scroller, cursor] = [".plot", ".scroller", ".cursor"].map(find);
  let heard = sounds[0];

  function drawCursor() {
    cursor.style.left = `${converted(timeline, heard.currentTime, 0)}%`;
    const x = cursor.offsetLeft - scroller.scrollLeft;
    if (x < 0 || x > scroller.clientWidth) scroller.scrollLeft = cursor.offsetLeft - 20;
  }
  function animate() {
    drawCursor();
    if (!heard.paused) requestAnimationFrame(animate);
  }
  function goTo(percent) {
    heard.currentTime = converted(timeline, percent, 1);
    drawCursor();
  }

  for (const sound of sounds) {
    sound.volume = 0.5;
    sound.addEventListener("seeked", drawCursor);
    sound.addEventListener("play", () => {
      for (const other of document.querySelectorAll("audio")) if (other !== sound) other.pause();
      animate();
    });
  }
  find(".hears-raw").addEventListener("change", (event) => {
    const before = heard;
    heard = sounds[Number(event.target.checked)];
    Object.assign(heard, { currentTime: before.currentTime, volume: before.volume, muted: before.muted, hidden: false });
    before.hidden = true;
    if (!before.paused) heard.play();
  });
  find(".loops").addEventListener("change", (event) => sounds.forEach((sound) => (sound.loop = event.target.checked)));
  plot.addEventListener("click", (event) => goTo((100 * (event.clientX - plot.getBoundingClientRect().left)) / plot.clientWidth));
  for (const mark of section.querySelectorAll("button")) mark.addEventListener("click", () => goTo(Number(mark.dataset.at)));
}

for (const section of document.querySelectorAll("section")) if (section.querySelector("audio")) connect(section);
