// Gives each take its viewer and its player. A take for which that fails keeps its stills and plain players.

const PAGE_TURN = 0.05; // of the view, which lies before the cursor when the page has turned

const takes = [];

class Take {
  constructor(section, recording) {
    Object.assign(this, { section, recording });
    section.classList.add("has-script");
    this.viewer = new Viewer(this.part(".viewer"), recording.sceneOf(this.layer), recording.data.usualS);
    this.cursor = Object.assign(document.createElement("div"), { className: "cursor" });
    this.viewer.part(".picture").append(this.cursor);
    this.pointedS = null; // where the cursor stands, if there is no sound to move it
    this.followsCursor = false;
    this.viewer.on("drawn", () => this.placeCursor());
    this.viewer.on("moved", () => (this.followsCursor = false)); // the view never snaps back under the reader
    this.viewer.on("tapped", (timeS) => this.goTo(timeS));
    this.part(".hears-raw").onchange = () => this.changeLayer();
    for (const button of section.querySelectorAll(".marked button")) {
      button.disabled = false;
      button.onclick = () => this.showMarked(Number(button.dataset.start), Number(button.dataset.stop));
    }
    this.player = recording.sounds && new Player(recording.data.sound.legs);
    if (this.player) this.connectPlayer();
    this.placeCursor();
  }

  part(selector) { return this.section.querySelector(selector); }

  get layer() { return this.part(".hears-raw").checked ? "raw" : "cleaned"; }

  connectPlayer() {
    const { player } = this;
    this.looped = null; // the stretch that is played, unless that is the whole
    this.loadSound(this.recording.data.firstS);
    this.part(".play").onclick = () => (player.isPlaying ? player.pause() : this.play());
    this.part(".loops").onchange = ({ target }) => (player.audio.loop = target.checked);
    this.part(".speed").onchange = ({ target }) => {
      player.setSpeed(Number(target.value));
      this.part(".slowed").hidden = target.value === "1";
    };
    this.viewer.on("measured", () => this.loopCallipers());
    for (const name of ["play", "pause", "emptied", "seeked"]) {
      player.audio.addEventListener(name, () => this.followSound());
    }
  }

  loadSound(fromS) {
    const { data, sounds } = this.recording;
    const { startS, stopS } = this.looped ?? { startS: data.firstS, stopS: data.lastS };
    this.player.load(sounds[this.layer], startS, stopS, fromS);
  }

  play() {
    for (const take of takes) if (take !== this) take.player?.pause();
    this.followsCursor = !this.looped;
    this.player.play();
  }

  setLooped(stretch, fromS) {
    this.looped = stretch;
    this.player.audio.loop = this.part(".loops").checked = Boolean(stretch);
    this.loadSound(fromS);
  }

  loopCallipers() {
    const { callipers } = this.viewer;
    this.setLooped(callipers, callipers?.startS ?? this.player.timeS);
    if (callipers) this.play();
  }

  changeLayer() {
    this.viewer.scene = this.recording.sceneOf(this.layer);
    this.viewer.draw();
    if (this.player) this.loadSound(this.player.timeS);
  }

  goTo(timeS) {
    this.pointedS = timeS;
    this.followsCursor = true;
    if (this.looped) this.setLooped(null, timeS);
    else this.player?.seek(timeS);
    this.placeCursor();
  }

  showMarked(startS, stopS) {
    const { firstS, lastS } = this.recording.data;
    this.viewer.setCallipers(null);
    this.viewer.show(stopS - startS < this.viewer.viewS ? (startS + stopS) / 2 : startS);
    this.goTo(clamp(startS, firstS, lastS));
  }

  followSound() {
    const { player, viewer } = this;
    setText(this.part(".play"), player.isPlaying ? "Pause" : "Play");
    if (player.isPlaying && this.followsCursor && !viewer.layout.shows(player.timeS)) {
      viewer.show(player.timeS, PAGE_TURN);
    }
    this.placeCursor();
    cancelAnimationFrame(this.frame);
    if (player.isPlaying) this.frame = requestAnimationFrame(() => this.followSound());
  }

  placeCursor() {
    const { layout } = this.viewer;
    const timeS = this.player?.timeS ?? this.pointedS;
    this.cursor.hidden = timeS === null || !layout.shows(timeS);
    this.cursor.style.left = `${layout.xOf(timeS) - 1}px`;
  }
}

async function connectTakes() {
  for (const section of document.querySelectorAll("section")) {
    try {
      takes.push(new Take(section, await Recording.read(section)));
    } catch (error) {
      section.classList.remove("has-script");
      console.error(error);
    }
  }
  // The takes above the one that the address names have changed their height.
  if (location.hash) document.getElementById(location.hash.slice(1))?.scrollIntoView();
}

connectTakes();
